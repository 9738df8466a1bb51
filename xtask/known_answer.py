"""Holds an installed command or module to the log densities of a small table, summed here.

python xtask/known_answer.py command PATH
python xtask/known_answer.py module
"""

import csv
import math
import subprocess
import sys
import tempfile
from pathlib import Path

TABLE = Path(__file__).parents[1] / "docs/data/penguins.csv"
COLUMN = "body_mass_g"
BANDWIDTH = 100
# The default relative tolerance of a density is an absolute one for its log.
TOLERANCE = 1e-6


def read_column(table: Path, name: str) -> list[float]:
    with table.open(encoding="utf-8", newline="") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def exact_log_density(point: float, sample: list[float]) -> float:
    terms = sum(math.exp(-0.5 * ((point - value) / BANDWIDTH) ** 2) for value in sample)
    return math.log(terms / (len(sample) * BANDWIDTH * math.sqrt(2 * math.pi)))


def command_scores(command: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        # Replacing a file is what differs most between operating systems.
        output = Path(folder) / "scores.csv"
        output.write_text("an older result", encoding="utf-8")
        options = f"--columns {COLUMN} --bandwidth {BANDWIDTH} --at-data --log".split()
        call = [str(Path(command).resolve()), "density", str(TABLE), *options, "-o", str(output)]
        subprocess.run(call, check=True)
        return read_column(output, "log_density")


def module_scores(sample: list[float]) -> list[float]:
    import kde_rs

    return list(kde_rs.Kde(sample, bandwidth=BANDWIDTH).log_density(sample))


def main() -> None:
    sample = read_column(TABLE, COLUMN)
    match sys.argv[1:]:
        case ["command", command]:
            scores = command_scores(command)
        case ["module"]:
            scores = module_scores(sample)
        case _:
            sys.exit(__doc__)
    for point, score in zip(sample, scores, strict=True):
        exact = exact_log_density(point, sample)
        if not abs(score - exact) < TOLERANCE:
            sys.exit(f"the log density at {point} is {exact}, and not {score}")
    print(len(scores), "scores are right")


if __name__ == "__main__":
    main()
