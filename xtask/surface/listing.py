"""Lists the public surface in the files beside this one, or with --check fails if it has changed.

Rust is read from the pages of `cargo doc`, which leave out hidden items, resolve re-exports and
macros, and know the derived and automatic traits. Python is read from the imported module, and the
command from its help. `xtask/test.sh surface` builds all three, and then runs this.
"""

import ast
import dataclasses
import difflib
import html
import importlib
import inspect
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
PAGES = HERE.parents[1] / "target" / "doc"
CRATES = ["kde", "kde_dualtree", "kde_multipole", "kde_nufft", "kde_rsde", "kde_sweep"]
# Rustdoc expands `Self` and aliases on the page of a re-export. So that cutting a crate into parts
# changes no line, its items are read from the pages of the parts.
PARTS = {"kde_nufft": ["kde_fourier", "kde_lattice", "kde_self_consistent"]}
# The other automatic traits come and go with the compiler.
AUTOMATIC = ("Send", "Sync")


def plain(markup: str) -> str:
    """A declaration on one line, however rustdoc has broken it."""
    markup = re.sub(r"<summary.*?</summary>|ⓘ", "", re.sub(r"</?div", r" \g<0>", markup))
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())
    return re.sub(r"(?<=\() |,? (?=\))|,(?= }|$)|\bpub ", "", text)


def rust_item(page: str) -> Iterator[str]:
    declaration = re.search(r'<pre class="rust item-decl">(.*?)</pre>', page, re.DOTALL)
    assert declaration, "rustdoc's pages have changed their form"
    yield plain(declaration[1])
    own, _, rest = page.partition('<h2 id="synthetic-implementations"')
    own, _, traits = own.partition('<h2 id="trait-implementations"')
    automatic = rest.partition('<h2 id="blanket-implementations"')[0]
    own = own.partition('<h2 id="deref-methods')[0].partition('<h2 id="implementations"')[2]
    header = r'<h([34]) class="code-header">(.*?)</h\1>'
    members, owner = [], ""
    for level, markup in re.findall(header, own, re.DOTALL):
        if level == "3":
            owner = plain(markup)
        else:
            members.append(f"{owner}: {plain(markup)}")
    yield from sorted(members)
    lines = [plain(markup) for _, markup in re.findall(header, traits, re.DOTALL)]
    yield from sorted(
        line for line in lines if line.startswith(("impl", "type")) and "Structural" not in line
    )
    for _, markup in re.findall(header, automatic, re.DOTALL):
        if any(f"{name} for " in plain(markup) for name in AUTOMATIC):
            yield plain(markup)


def rust() -> Iterator[str]:
    seen: dict[tuple[str, ...], str] = {}
    for crate in CRATES:
        index = (PAGES / crate / "all.html").read_text(encoding="utf-8")
        items = re.findall(r'<li><a href="([^"#]*\w+\.\w+\.html)">([\w:]+)</a>', index)
        assert items, "rustdoc's pages have changed their form"
        for file, name in sorted(items, key=lambda item: item[1]):
            lines = tuple(rust_item((PAGES / crate / file).read_text(encoding="utf-8")))
            path = f"{crate}::{name}"
            if seen.setdefault(lines, path) != path:
                yield f"{path} = {seen[lines]}"
                continue
            pages = (PAGES / part / file for part in [*PARTS.get(crate, []), crate])
            page = next(page for page in pages if page.exists())
            yield path
            yield from (f"    {line}" for line in rust_item(page.read_text(encoding="utf-8")))


def signature(function: Any) -> str:
    """Names, kinds and defaults. Annotations name private aliases, so they are left out."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def is_ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("kde_rs")


def python_class(kind: type) -> Iterator[str]:
    ours = [base for base in kind.__mro__ if is_ours(base)]
    foreign = [base for base in kind.__mro__[:-1] if any(base in own.__bases__ for own in ours)]
    yield from (f"is a {base.__name__}" for base in foreign if not is_ours(base))
    is_record = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    if is_record:
        yield "fields " + ", ".join(kind.__annotations__)
    names = {name for base in ours for name in vars(base)}
    for name in sorted(names - set(kind.__annotations__ if is_record else ())):
        member = inspect.getattr_static(kind, name)
        function = getattr(member, "__func__", member)
        if name.startswith("_") and (is_record or not name.endswith("__")):
            continue
        if isinstance(member, property):
            yield f"property {name}"
        elif inspect.isfunction(function) and is_ours(function):
            yield f"def {name}{signature(function)}"
    trees = [ast.parse(textwrap.dedent(inspect.getsource(base))) for base in ours]
    stored = {
        node.attr
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    yield from (f"attribute {name}" for name in sorted(stored) if not name.startswith("_"))


def python_module(name: str) -> Iterator[str]:
    module = importlib.import_module(name)
    for public in sorted(module.__all__):
        thing = getattr(module, public)
        yield f"{name}.{public}" + (signature(thing) if inspect.isfunction(thing) else "")
        if inspect.isclass(thing):
            yield from (f"    {line}" for line in python_class(thing))
    folder = Path(str(module.__file__))
    for path in sorted(folder.parent.glob("[a-z]*")) if folder.stem == "__init__" else ():
        if path.suffix == ".py" or (path / "__init__.py").exists():
            yield from python_module(f"{name}.{path.stem}")


def command(*words: str) -> Iterator[str]:
    text = subprocess.check_output([*words, "--help"], encoding="utf-8")
    usage = re.search(r"Usage: (.*)", text)
    assert usage, "the help has changed its form"
    yield usage[1]
    flags = []
    for flag, about in re.findall(r"^ {2,6}([-<\[].*)((?:\n(?: {7,}.*)?$)*)", text, re.MULTILINE):
        facts = re.findall(r"\[(?:default|possible values|alias\w*): [^]]*\]", flag + about)
        values = re.findall(r"^ +- ([\w-]+)(?::|$)", about, re.MULTILINE)
        facts += [f"[possible values: {', '.join(values)}]"] if values else []
        flags.append(" ".join([flag.split("  ")[0], *facts]))
    yield from (f"    {flag}" for flag in sorted(flags, key=lambda flag: flag.split("--")[-1]))
    section = text.partition("Commands:\n")[2].partition("\n\n")[0]
    for name in sorted(re.findall(r"^  ([\w-]+)", section, re.MULTILINE)):
        if name != "help":
            yield from command(*words, name)


def main() -> int:
    listings = {"rust": rust(), "python": python_module("kde_rs"), "command": command("kde")}
    changes: list[str] = []
    for name, listing in listings.items():
        path, lines = HERE / f"{name}.txt", list(listing)
        if sys.argv[1:] == ["--check"]:
            kept = path.read_text(encoding="utf-8").splitlines()
            changes += difflib.unified_diff(kept, lines, path.name, "now", n=1, lineterm="")
        else:
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    if changes:
        print("\n".join(changes))
        print("The public surface has changed. If that is meant, run `xtask/test.sh surface`.")
    return bool(changes)


if __name__ == "__main__":
    sys.exit(main())
