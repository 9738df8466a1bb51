"""Writes Python's API reference from the docstrings, or with --check fails if it is stale.

It reads the imported package, so that it sees the methods that a class inherits. Docstrings follow
NumPy's style. It fails if a public name has no docstring, or a parameter no explanation.
"""

import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"
INDEX = "python-api.md"
FOLDER = "python-api"
#: For each page: its title, its module, and its names. None stands for all the module's names.
PAGES: dict[str, tuple[str, str, list[str] | None]] = {
    "kde.md": (
        "Density estimates",
        "kde_rs",
        ["Kde", "Band", "Contour", "Polygon", "Moments", "ReductionRecord", "KdeWarning"],
    ),
    "groups.md": ("Groups", "kde_rs", ["Groups", "Comparison", "Ratio"]),
    "regression.md": ("Regression", "kde_rs", ["Regression"]),
    "online.md": ("Streams", "kde_rs", ["OnlineKde", "OnlineRegression"]),
    "functions.md": ("Functions", "kde_rs", None),
    "scipy.md": ("The replacement for SciPy", "kde_rs.scipy", None),
    "sklearn.md": ("Estimators for scikit-learn", "kde_rs.sklearn", None),
    "dask.md": ("Dask", "kde_rs.dask", None),
}
NOTICE = "<!-- Written by xtask/python_api.py. Edit the docstrings, and run that again. -->"
LINE_WIDTH = 100
SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
#: An item of a section: its names, perhaps a type, and an indented description.
ITEM = re.compile(r"^(\S.*?)(?: : .*)?\n((?: .*\n?)+)", re.MULTILINE)
#: A name in single backticks. Double backticks mark code that refers to nothing.
NAME = re.compile(r"(?<!`)`([\w.]+)`(?!`)")
#: The two phrases by which a docstring leaves its parameters to another one.
DEFERRAL = re.compile(r"(?:parameters\s+are\s+those\s+of|Each\s+group's)\s+`([\w.]+)`")


@dataclass
class Entry:
    """A class, function, method or property, under a heading of its own."""

    page: str
    module: str
    #: Within the module, such as "Kde.grid".
    name: str
    thing: Any

    @property
    def docstring(self) -> str:
        return inspect.cleandoc(self.thing.__doc__ or "")

    @property
    def address(self) -> str:
        return f"{self.page}#{self.name.replace('.', '').lower()}"

    @property
    def signature(self) -> inspect.Signature | None:
        """Without annotations, which name private aliases. None for what users do not call."""
        if isinstance(self.thing, property) or is_result(self.thing):
            return None
        parameters = inspect.signature(self.thing).parameters.values()
        return inspect.Signature(
            [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
        )

    @property
    def parameters(self) -> list[str]:
        return list(self.signature.parameters) if self.signature else []


def is_result(thing: Any) -> bool:
    """Whether it is a class that only the package itself makes."""
    return inspect.isclass(thing) and (is_dataclass(thing) or issubclass(thing, tuple | Warning))


def members(kind: type, public: list[Any]) -> Iterator[tuple[str, Any]]:
    """Our methods and then our properties, but for those inherited from another `public` class."""
    elsewhere = {base for other in kind.__mro__[1:] if other in public for base in other.__mro__}
    own = [base for base in kind.__mro__ if base.__module__.startswith("kde_rs")]
    names = {name for base in own if base not in elsewhere for name in vars(base)}
    found = []
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name)
        # This leaves out aliases, and the methods that scikit-learn adds to its subclasses.
        is_method = inspect.isroutine(member) and member.__name__ == name
        if isinstance(member, property) or (is_method and member.__module__.startswith("kde_rs")):
            found.append((name, member))
    yield from sorted(found, key=lambda pair: isinstance(pair[1], property))


def collect() -> dict[str, Entry]:
    """Every entry in the order of the pages, by its full name."""
    entries: dict[str, Entry] = {}
    for page, (_, module_name, names) in PAGES.items():
        module = importlib.import_module(module_name)
        for name in names or module.__all__:
            thing = getattr(module, name)
            if f"{module_name}.{name}" in entries or not callable(thing):
                continue
            public = [entry.thing for entry in entries.values()]
            inner = members(thing, public) if inspect.isclass(thing) else ()
            for path, each in [(name, thing), *((f"{name}.{own}", it) for own, it in inner)]:
                entries[f"{module_name}.{path}"] = Entry(page, module_name, path, each)
    return entries


def resolve(name: str, source: Entry, entries: dict[str, Entry]) -> Entry | None:
    """What a name in a docstring refers to: a member of the same class, or else a wider name."""
    if name in source.parameters:
        return None
    owner = source.name.partition(".")[0]
    scopes = [f"{source.module}.{owner}.", f"{source.module}.", "kde_rs.", ""]
    return next((entries[scope + name] for scope in scopes if scope + name in entries), None)


def sections(docstring: str) -> tuple[str, dict[str, list[tuple[str, str]]]]:
    """The opening text, and the names and description of each item in each section."""
    opening, *rest = SECTION.split(docstring)
    return opening, dict(zip(rest[::2], map(ITEM.findall, rest[1::2]), strict=True))


def explained(entry: Entry, entries: dict[str, Entry]) -> set[str]:
    """The names that a docstring lists, speaks of in its opening text, or leaves to another."""
    opening, items = sections(entry.docstring)
    names = set(NAME.findall(opening))
    for listed, _ in items.get("Parameters", []):
        names.update(re.findall(r"\w+", listed))
    for name in DEFERRAL.findall(opening):
        if other := resolve(name, entry, entries):
            names |= explained(other, entries)
    return names


def faults(entries: dict[str, Entry]) -> Iterator[str]:
    for path, entry in entries.items():
        if not entry.docstring:
            yield f"{path} has no docstring"
        for name in sorted(set(entry.parameters) - explained(entry, entries)):
            yield f"{path} does not explain its parameter {name}"


def paragraphs(text: str) -> list[str]:
    """Markdown for plain text. The tests run its examples as doctests, so here they are text."""
    return [
        f"```text\n{part}\n```" if part.startswith(">>>") else " ".join(part.split())
        for part in text.strip().split("\n\n")
    ]


def blocks(entry: Entry, entries: dict[str, Entry]) -> Iterator[str]:
    """The heading, the signature and the docstring of an entry, in Markdown."""

    def link(match: re.Match[str]) -> str:
        target = resolve(match[1], entry, entries)
        if target is None or target is entry:
            return match[0]
        return f"[{match[0]}]({target.address.removeprefix(entry.page)})"

    def linked(text: str) -> list[str]:
        return paragraphs(NAME.sub(link, text).replace("``", "`"))

    is_member = "." in entry.name
    yield f"{'###' if is_member else '##'} {entry.name}"
    if entry.signature is not None:
        call = entry.name if is_member else f"{entry.module}.{entry.name}"
        wrapped = textwrap.fill(f"{call}{entry.signature}", LINE_WIDTH, subsequent_indent="    ")
        yield f"```text\n{wrapped}\n```"
    opening, items = sections(entry.docstring)
    yield from linked(("*Property.* " if isinstance(entry.thing, property) else "") + opening)
    for title, listed in items.items():
        yield f"| {title} | Meaning |\n|---|---|\n" + "\n".join(
            f"| `{names.replace(', ', '`, `')}` | {' '.join(linked(text))} |"
            for names, text in listed
        )


def page_blocks(page: str, entries: dict[str, Entry]) -> Iterator[str]:
    title, module, _ = PAGES[page]
    yield f"# {title}"
    yield f"This page is part of the [Python API reference](../{INDEX}). Import from `{module}`."
    if module != "kde_rs":
        yield from paragraphs(module_docstring(module))
    own = [entry for entry in entries.values() if entry.page == page]
    for entry in own:
        yield from blocks(entry, entries)
        inner = [each for each in own if each.name.startswith(f"{entry.name}.")]
        links = [
            f"[`{it.name.partition('.')[2]}`]({it.address.removeprefix(page)})" for it in inner
        ]
        if links:
            yield f"Methods and properties: {', '.join(links)}."


def index_blocks(entries: dict[str, Entry]) -> Iterator[str]:
    yield "# Python API reference"
    yield (
        "These pages hold the docstrings of `kde_rs`, which `help()` shows too. For installation, "
        "the forms of input and the handling of errors, read [the Python module](python.md) first."
    )
    rows = [
        f"| [`{path}`]({FOLDER}/{entry.address}) | {paragraphs(entry.docstring)[0]} |"
        for path, entry in entries.items()
        if "." not in entry.name
    ]
    yield "\n".join(["| Name | What it is |", "|---|---|", *rows])


def module_docstring(name: str) -> str:
    return (inspect.getdoc(importlib.import_module(name)) or "").replace("``", "`")


def main() -> int:
    entries = collect()
    problems = list(faults(entries))
    pages = {DOCS / FOLDER / page: page_blocks(page, entries) for page in PAGES}
    pages[DOCS / INDEX] = index_blocks(entries)
    for path, parts in pages.items():
        text = "\n\n".join([NOTICE, *parts]) + "\n"
        if sys.argv[1:] != ["--check"]:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
        elif not path.exists() or path.read_text(encoding="utf-8") != text:
            problems.append(f"{path} is stale; run `python xtask/python_api.py`")
    problems += [f"{path} is no page" for path in (DOCS / FOLDER).glob("*") if path not in pages]
    for problem in problems:
        print(problem)
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
