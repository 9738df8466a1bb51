"""What the command shows on a terminal."""

import os
import subprocess

import pytest

pty = pytest.importorskip("pty")


@pytest.fixture
def kde(tmp_path):
    (tmp_path / "t.csv").write_text("lat,lon\n10,50\n")

    def run(words, is_terminal=True):
        call = ["kde", *words.split(), "t.csv", "-q"]
        if not is_terminal:
            return subprocess.check_output(call, cwd=tmp_path, text=True).splitlines()
        ours, theirs = pty.openpty()
        shown = b""
        with subprocess.Popen(call, cwd=tmp_path, stdout=theirs):
            os.close(theirs)
            try:
                while part := os.read(ours, 4096):
                    shown += part
            except OSError:  # Linux ends a terminal's output so.
                pass
        os.close(ours)
        return shown.decode().splitlines()

    return run


def test_a_table_is_rounded_on_a_terminal_and_whole_in_a_pipe(kde):
    words = "density -c lat -b 1 --at-data"
    assert kde(words) == ["lat  density", " 10  0.39894"]
    assert kde(words, is_terminal=False)[1].startswith("10,0.398942280401")
    assert kde(f"{words} --format csv") == kde(words, is_terminal=False)


def test_a_map_has_north_up_and_its_peak_at_its_ticks(kde):
    lines = kde("density --sphere lat,lon -b 60 --range lat=4:12 --range lon=48:58")
    darkest = max(lines, key=lambda line: line.count("█"))
    assert (
        abs(lines.index(darkest) - next(i for i, own in enumerate(lines) if "10°N ┤" in own)) <= 1
    )
    labels = next(line for line in lines if "50°E" in line)
    assert abs(darkest.index("█") + darkest.count("█") / 2 - labels.index("50°E") - 2) <= 2
    assert any(line.startswith("density: highest") for line in lines)
