"""Who may import what."""

import ast
import sys
from pathlib import Path

import pytest

import radint
from support.cli import python

ROOT = Path(__file__).resolve().parents[2]
MAY_IMPORT = {
    "engine": {"engine"},
    "adapters": {"engine", "adapters"},
    "validation": {"engine", "adapters", "validation"},
}
INPUT_AND_OUTPUT = {"os", "sys", "io", "pathlib", "subprocess", "tempfile", "logging"}


def imports(folder):
    """The absolute name of every module that a folder imports."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ["radint", *path.relative_to(ROOT).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else []
                yield ".".join([*base, *filter(None, [node.module])])


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    ours = {(name + ".").split(".")[1] for name in imports(folder) if name.startswith("radint")}
    assert ours == MAY_IMPORT[folder]


def test_the_engine_needs_numpy_alone_and_does_no_io():
    packages = {name.partition(".")[0] for name in imports("engine")}
    assert packages - sys.stdlib_module_names == {"numpy", "radint"}
    assert not packages & INPUT_AND_OUTPUT


def test_importing_radint_and_building_the_help_load_nothing_heavy():
    loaded = python("import sys, radint.cli.main as m; m.parser.build(); print(*sys.modules)")
    assert not {"at", "cpymad", "numpy", "pandas", "matplotlib"} & set(loaded.split())


def test_every_public_name_exists():
    assert [name for name in radint.__all__ if getattr(radint, name) is None] == []
