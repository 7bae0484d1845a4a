"""Who may import what, and where files lie."""

import ast
import sys
import tomllib
from pathlib import Path

import pytest

import radint
from support.cli import python

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "engine": {"engine"},
    "adapters": {"engine", "adapters"},
    "validation": {"engine", "adapters", "validation"},
}
#: The parts of the engine, in the order of the data. Each imports only from those before it.
ENGINE_ORDER = [
    "arrays errors notices particle units table frames wiggler",
    "lattice",
    "elements insertion",
    "tracking",
    "optics",
    "initial",
    "radiation",
    "result",
    "equilibrium forward",
]
SOURCE = ("api", "adapters", "engine", "validation")
INPUT_AND_OUTPUT = {"os", "sys", "io", "pathlib", "subprocess", "tempfile", "logging"}


def imports_of(path):
    """The absolute name of every module that a file imports, or imports from."""
    package = ["radint", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield ".".join([*base, name])


def imports(folder):
    return [name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)]


def source_folders():
    return {path.parent for top in SOURCE for path in (ROOT / top).rglob("*.py")}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    ours = {(name + ".").split(".")[1] for name in imports(folder) if name.startswith("radint")}
    assert ours == MAY_IMPORT[folder]


def test_the_steps_of_the_engine_keep_their_order():
    rank = {part: number for number, parts in enumerate(ENGINE_ORDER) for part in parts.split()}
    for path in set((ROOT / "engine").rglob("*.py")) - {ROOT / "engine" / "__init__.py"}:
        part = path.relative_to(ROOT / "engine").parts[0].removesuffix(".py")
        used = {name.split(".")[2] for name in imports_of(path) if name.startswith("radint.engine")}
        assert [name for name in used if rank[name] > rank[part]] == [], path


def test_no_folder_holds_more_than_twenty_files():
    for folder in source_folders():
        assert sum(path.is_file() for path in folder.iterdir()) <= 20, folder


def test_every_folder_is_installed_and_is_in_the_manual():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [folder.relative_to(ROOT) for folder in source_folders()]
    packages = {".".join(["radint", *f.parts]).replace(".api", "") for f in folders}
    assert packages == set(listed)
    tree = (ROOT / "docs" / "architecture.md").read_text()
    assert [folder for folder in folders if f" {folder.name}/ " not in tree] == []


def test_the_engine_needs_numpy_alone_and_does_no_io():
    packages = {name.partition(".")[0] for name in imports("engine")}
    assert packages - sys.stdlib_module_names == {"numpy", "radint"}
    assert not packages & INPUT_AND_OUTPUT


def test_importing_radint_and_building_the_help_load_nothing_heavy():
    loaded = python("import sys, radint.cli.main as m; m.parser.build(); print(*sys.modules)")
    assert not {"at", "cpymad", "numpy", "pandas", "matplotlib"} & set(loaded.split())


def test_every_public_name_exists():
    assert [name for name in radint.__all__ if getattr(radint, name) is None] == []
