"""Finds the orderings and wake-ups in the libraries, and makes each one switchable at run time."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

LIBRARIES = ("engine/src", "combinators/src")
# Unit tests, and the stand-ins that exist only in the models.
NOT_SHIPPED = re.compile(r"(/tests(\.rs|/)|/sync/model)")
NOT_SHIPPED_MODULE = re.compile(r"#\[cfg\((?:all\()?(?:test|ringway_loom)\b[^\]]*\]\s*(?:pub\S* )?mod \w+ \{")

NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|r(\#+)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'|\buse\s[^;]*;""", re.S
)
ORDERING = re.compile(r"(?:\w+::)*\b(SeqCst|AcqRel|Acquire|Release)\b")
WAKE_UP = r"(?:notify|wake)(?:_\w+)?|announce_\w+|rouse|unpark"
WAKE_CALL = re.compile(rf"(?<!fn )\b({WAKE_UP})\(")
WAKE_PATH = re.compile(rf"\b\w+::({WAKE_UP})(?=\s*[,)])")

# One step weaker, by the kind of access. Whatever fails with that fails with anything weaker.
READ = {"SeqCst": ["Acquire"], "Acquire": ["Relaxed"]}
WRITE = {"SeqCst": ["Release"], "Release": ["Relaxed"]}
SWAP = {"SeqCst": ["AcqRel"], "AcqRel": ["Acquire", "Release"], "Acquire": ["Relaxed"], "Release": ["Relaxed"]}
REMOVED = "removed"
# Which argument is the ordering of a failed attempt, which only reads.
FAILURE_ARGUMENT = {"compare_exchange": 3, "compare_exchange_weak": 3, "fetch_update": 1}
# Plain stores. In a model the macro is a swap, with the ordering of the store.
STORES = ("store", "store_unrivalled!")


@dataclass
class Site:
    """One ordering or wake-up. `edits` are the insertions that make it switchable."""

    file: str
    start: int
    what: str
    changes: list[str]
    edits: list[tuple[int, str]]
    number: int = 0
    line: int = 0
    label: str = field(default="")


@dataclass
class Mutant:
    site: Site
    change: str

    @property
    def name(self) -> str:
        """Has no line number, so that it outlives edits elsewhere in the file."""
        return f"{self.site.file} {self.site.label} -> {self.change}"


def blank(text: str, start: int, end: int) -> str:
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]


def code_only(source: str) -> str:
    """`source` with spaces for all but shipped code, so that offsets stay the same."""
    code = NOT_CODE.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), source)
    while module := NOT_SHIPPED_MODULE.search(code):
        code = blank(code, module.start(), after_closing(code, module.end() - 1))
    return code


def after_closing(code: str, opening: int) -> int:
    depth = 0
    for at in range(opening, len(code)):
        depth += (code[at] in "([{") - (code[at] in ")]}")
        if depth == 0:
            return at + 1
    raise ValueError("unbalanced brackets")


def enclosing(code: str, at: int) -> tuple[int, int]:
    """The bracket that encloses `at`, and the number of commas directly between the two."""
    depth = commas = 0
    while depth >= 0:
        at -= 1
        depth += (code[at] in ")]}") - (code[at] in "([{")
        commas += depth == 0 and code[at] == ","
    return at, commas


def start_of_chain(code: str, at: int) -> int:
    """Where the chain of fields, calls and paths begins that has a name at `at`."""
    while True:
        before = code[:at].rstrip()
        if not before.endswith((".", "::")):
            return at
        at = len(before.rstrip(".:").rstrip())
        while code[at - 1] in ")]?":
            at = at - 1 if code[at - 1] == "?" else enclosing(code, at - 1)[0]
        while code[at - 1].isalnum() or code[at - 1] == "_":
            at -= 1


def around_call(start: int, end: int) -> list[tuple[int, str]]:
    return [(start, "crate::mutant::call(SITE, || "), (end, ")")]


def ordering_sites(file: str, code: str) -> list[Site]:
    sites = []
    for found in ORDERING.finditer(code):
        bracket, argument = enclosing(code, found.start())
        callee = re.search(r"\w*!?$", code[max(0, bracket - 40) : bracket])[0]
        failure = FAILURE_ARGUMENT.get(callee) == argument
        weaker = READ if failure or callee == "load" else WRITE if callee in STORES else SWAP
        changes = weaker[found[1]]
        edits = [(found.start(), "crate::mutant::order(SITE, "), (found.end(), ")")]
        if callee == "fence" and changes == ["Relaxed"]:
            changes = [REMOVED]
            edits = around_call(start_of_chain(code, bracket - len(callee)), after_closing(code, bracket))
        what = f"{callee}{' on failure' if failure else ''} {found[1]}"
        sites.append(Site(file, found.start(), what, changes, edits))
    return sites


def wake_sites(file: str, code: str) -> list[Site]:
    sites = []
    for found in WAKE_CALL.finditer(code):
        start = start_of_chain(code, found.start())
        what = ".".join(re.findall(r"\w+", code[start : found.end()])[-2:]).removeprefix("self.")
        edits = around_call(start, after_closing(code, found.end() - 1))
        sites.append(Site(file, found.start(), what.removeprefix("Self."), [REMOVED], edits))
    for found in WAKE_PATH.finditer(code):
        edits = [(found.start(), "|woken| crate::mutant::call(SITE, || "), (found.end(), "(woken))")]
        sites.append(Site(file, found.start(), found[0], [REMOVED], edits))
    return sites


def find_sites(root: Path) -> list[Site]:
    sites = []
    for path in sorted(path for library in LIBRARIES for path in (root / library).rglob("*.rs")):
        file = path.relative_to(root).as_posix()
        if NOT_SHIPPED.search(file):
            continue
        code = code_only(path.read_text())
        seen = Counter()
        for site in sorted(ordering_sites(file, code) + wake_sites(file, code), key=lambda site: site.start):
            functions = re.findall(r"\bfn (\w+)", code[: site.start]) or ["(top)"]
            label = f"{functions[-1]}: {site.what}"
            seen[label] += 1
            site.label = label if seen[label] == 1 else f"{label} #{seen[label]}"
            site.line = code.count("\n", 0, site.start) + 1
            site.number = len(sites)
            sites.append(site)
    return sites


def instrument(root: Path, sites: list[Site]) -> None:
    """Rewrites the copy of the source under `root`. No line moves."""
    for file in {site.file for site in sites}:
        source = (root / file).read_text()
        edits = [
            (at, text.replace("SITE", str(site.number)))
            for site in sites
            if site.file == file
            for at, text in site.edits
        ]
        for at, text in sorted(edits, key=lambda edit: edit[0], reverse=True):
            source = source[:at] + text + source[at:]
        (root / file).write_text(source)
    switch = Path(__file__).with_name("switch.rs").read_text().replace("SITE_COUNT", str(len(sites)))
    for library in LIBRARIES:
        (root / library / "mutant.rs").write_text(switch)
        with open(root / library / "lib.rs", "a") as lib:
            lib.write("\nmod mutant;\n")
    # Some models compile a library's file themselves.
    for model in (root / "loom-tests/tests").glob("*.rs"):
        if '#[path = "../../combinators/src/' in (source := model.read_text()):
            model.write_text(source + '\n#[path = "../../combinators/src/mutant.rs"]\nmod mutant;\n')
    with open(root / "loom-tests/tests/engine/main.rs", "a") as models:
        models.write('\n#[path = "../../../engine/src/mutant.rs"]\nmod mutant;\n')
