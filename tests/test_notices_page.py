"""docs/notices.md lists the notice codes and error classes of the source, and no others."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("api", "adapters", "engine", "validation")

#: What takes a code, with the position and name of that argument. All else is traced from these.
TAKERS = {"Notice": (0, "code"), "remark": (1, "code")}
#: The calls that only hand on a code which has been collected elsewhere.
HANDED_ON = {
    ("adapters/common/definitions.py", "about(code)"),  # the codes of remark()
    ("api/ensembles/resuming.py", "Notice(**notice)"),  # read back from a saved study
    ("api/figure_table.py", "Notice(n.code)"),  # merged over seeds or the points of a scan
}


@pytest.fixture(scope="module")
def trees():
    paths = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def name_of(node):
    """The last part of a plain or dotted name."""
    return getattr(node, "id", None) or getattr(node, "attr", None)


def walk(node, scopes=()):
    """Each node, with the functions and classes around it, the innermost first."""
    yield node, scopes
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        scopes = (node, *scopes)
    for child in ast.iter_child_nodes(node):
        yield from walk(child, scopes)


def parameters(scope):
    """The parameters of a function or the fields of a dataclass, in order, with their defaults."""
    if isinstance(scope, ast.ClassDef):
        return {each.target.id: each.value for each in scope.body if type(each) is ast.AnnAssign}
    given = scope.args
    names = [each.arg for each in (*given.posonlyargs, *given.args, *given.kwonlyargs)]
    defaults = [*given.defaults, *given.kw_defaults]
    pairs = zip(names, [None] * (len(names) - len(defaults)) + defaults, strict=True)
    return {name: default for name, default in pairs if name not in ("self", "cls")}


def owner(value, scopes):
    """The function of which a value is a parameter, or the class of which it is a field."""
    if isinstance(value, ast.Name):
        kind = ast.FunctionDef
    elif isinstance(value, ast.Attribute) and name_of(value.value) == "self":
        kind = ast.ClassDef
    else:
        return None
    return next((s for s in scopes if type(s) is kind and name_of(value) in parameters(s)), None)


def code_arguments(node, takers):
    """What a call gives as the code, or the default code of a definition."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name in takers:
        return list(filter(None, [parameters(node).get(takers[node.name][1])]))
    if not isinstance(node, ast.Call):
        return []
    if name_of(node.func) not in takers:  # a taker that is passed on, as to partial, is lost
        return [each for each in node.args if name_of(each) in takers]
    position, name = takers[name_of(node.func)]
    unpacked = [each for each in node.args[:position] if isinstance(each, ast.Starred)]
    named = [each.value if each.arg else each for each in node.keywords if each.arg in (name, None)]
    return unpacked or node.args[position : position + 1] or named


def collect(trees):
    """The codes, and the places where a code cannot be traced to a literal.

    A function or dataclass that hands one of its arguments on as a code takes codes itself, so the
    search is repeated until it finds no more of those.
    """
    nodes = [(file, *pair) for file, tree in trees.items() for pair in walk(tree)]
    takers, searched, codes, untraced = dict(TAKERS), {}, set(), set()
    while takers != searched:
        searched = dict(takers)
        for file, node, scopes in nodes:
            if isinstance(node, ast.alias) and node.name in takers and node.asname:
                untraced.add((file, ast.unparse(node)))
            for value in code_arguments(node, searched):
                if isinstance(value, ast.Constant):
                    codes.add(value.value)
                elif scope := owner(value, scopes):
                    name = name_of(value)
                    takers.setdefault(scope.name, (list(parameters(scope)).index(name), name))
                else:
                    taker = name_of(node.func) if isinstance(node, ast.Call) else node.name
                    untraced.add((file, f"{taker}({ast.unparse(value)})"))
    return codes - {""}, untraced


def error_classes(trees):
    classes = [n for tree in trees.values() for n in ast.walk(tree) if type(n) is ast.ClassDef]
    found = {"RadintError"}
    while more := {c.name for c in classes if found & set(map(name_of, c.bases))} - found:
        found |= more
    return found


def rows(heading):
    """The rows of the page's tables whose first column has this heading, as lists of cells."""
    page = (ROOT / "docs" / "notices.md").read_text(encoding="utf-8")
    tables = re.findall(rf"(?m)^\| {heading} \|.*\n\|[-|]+\n((?:\|.*\n)+)", page)
    return [line.strip("| ").split(" | ") for table in tables for line in table.splitlines()]


def listed(heading):
    return sorted(row[0].strip("`") for row in rows(heading))


@pytest.fixture(scope="module")
def collected(trees):
    return collect(trees)


def test_the_page_lists_each_code_of_the_source_once(collected):
    assert listed("code") == sorted(collected[0])


def test_the_page_lists_each_error_class_of_the_source_once(trees):
    assert listed("class") == sorted(error_classes(trees))


@pytest.mark.parametrize("heading", ["code", "class"])
def test_each_row_says_what_it_means_how_much_it_matters_and_what_to_do(heading):
    assert [row[0] for row in rows(heading) if len(row) != 4 or not all(map(str.strip, row))] == []


def test_each_code_of_the_source_is_traced_to_a_literal(collected):
    assert collected[1] == HANDED_ON


@pytest.mark.parametrize(
    "source",
    [
        "Notice('new', text)",
        "notices.Notice(text=text, code='new')",
        "given.remark(text, 'new')",
        "def remark(self, text, code='new'): ...",
        "def say(text, *, kind='new'): return Notice(kind, text)",
        "def a(t, c): return Notice(c, t)\ndef b(k): return a('text', k)\nb('new')",
        "class M:\n size: float\n kind: str = ''\n def n(self): Notice(self.kind, t)\nM(1, 'new')",
    ],
)
def test_the_collector_finds_direct_and_indirect_codes(source):
    assert collect({"file": ast.parse(source)}) == ({"new"}, set())


@pytest.mark.parametrize(
    "source",
    [
        "Notice(f'mode-{mode}', text)",
        "Notice(CODES[0], text)",
        "def say():\n code = choose()\n return Notice(code, text)",
        "Notice(*pair)",
        "given.remark(*pair)",
        "Notice(**stored)",
        "partial(Notice, 'new')",
        "from notices import Notice as Note",
    ],
)
def test_the_collector_reports_a_code_that_it_cannot_trace(source):
    assert collect({"file": ast.parse(source)})[1]


def test_the_collector_finds_the_subclasses_of_subclasses():
    source = "class B(errors.A): ...\nclass A(RadintError, ValueError): ...\nclass C(OSError): ..."
    assert error_classes({"file": ast.parse(source)}) == {"RadintError", "A", "B"}
