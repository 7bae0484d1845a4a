"""Who may import what, and where files lie."""

import ast
import re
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
    "arrays errors notices particle units table frames wiggler kernel small_matrices",
    "lattice",
    "elements added_rf",
    "tracking",
    "optics",
    "initial insertion",
    "radiation",
    "result",
    "equilibrium forward",
    "departure following classical error_model",
    "scattering",
    "response",
    "correction",
    "budget",
    "design",
]
SOURCE = ("api", "adapters", "engine", "validation")
FRAMEWORKS = {path.parent.name for path in (ROOT / "adapters").glob("*/framework.py")}
#: The public functions that serve one code: to_pyat, to_madx, observable and targets.
OF_ONE_CODE = {
    "api/converting.py": {"pyat", "bmad"},
    "api/exports/__init__.py": {"madx"},
    "api/matching.py": {"pyat"},
    "api/xsuite_targets.py": {"xsuite"},
}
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


def nodes(folder):
    for path in (ROOT / folder).rglob("*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))


def frameworks_in(modules):
    adapters = [name.split(".") for name in modules if name.startswith("radint.adapters.")]
    return {parts[2] for parts in adapters} & FRAMEWORKS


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


def test_the_engine_needs_numpy_and_scipy_alone_and_does_no_io():
    packages = {name.partition(".")[0] for name in imports("engine")}
    assert packages - sys.stdlib_module_names <= {"numpy", "scipy", "radint"}
    assert not packages & INPUT_AND_OUTPUT


def test_a_framework_is_one_folder_and_one_registration():
    loose = {path.name for path in (ROOT / "adapters").glob("*.py")}
    assert loose == {"__init__.py", "sources.py"}
    assert {"pyat", "madx", "xsuite", "elegant", "tracy"} <= FRAMEWORKS
    for folder in (*FRAMEWORKS, "common"):
        assert frameworks_in(imports(f"adapters/{folder}")) <= {folder}, folder


def test_only_a_frameworks_own_functions_and_studies_import_its_adapter():
    paths = [path for top in ("api", "validation") for path in (ROOT / top).rglob("*.py")]
    for path in paths:
        name = path.relative_to(ROOT).as_posix()
        own = {path.stem.partition("_")[0]} if "/studies/" in name else OF_ONE_CODE.get(name, set())
        assert frameworks_in(imports_of(path)) <= own, name


def test_the_api_has_no_linear_algebra():
    for path, node in nodes("api"):
        assert not isinstance(getattr(node, "op", None), ast.MatMult), path
        assert not re.fullmatch("linalg|einsum|matmul|dot", getattr(node, "attr", "")), path


def test_no_computation_reads_the_code_of_a_notice():
    """Only those that show notices may tell them apart."""
    readers = {
        path.relative_to(ROOT).as_posix()
        for top in SOURCE
        for path, node in nodes(top)
        if getattr(node, "attr", "") == "code"
        and (top == "engine" or getattr(node.value, "id", "") in ("n", "notice"))
    }
    assert readers == {
        "adapters/common/source.py",  # repeats them in an error
        "api/figure_table.py",  # merges those of many solves
        "api/ensembles/resuming.py",  # drops that of an interruption
    }


def test_importing_radint_and_building_the_help_load_nothing_heavy():
    loaded = python("import sys, radint.cli.main as m; m.parser.build(); print(*sys.modules)")
    assert not {"at", "cpymad", "numpy", "scipy", "pandas", "matplotlib"} & set(loaded.split())


def test_a_plain_solve_loads_neither_scipy_nor_a_framework():
    loaded = python(
        "import sys, radint; radint.equilibrium(radint.rings.demo()); print(*sys.modules)"
    )
    assert not {"at", "cpymad", "xtrack", "scipy", "pandas"} & set(loaded.split())


def test_every_public_name_exists():
    assert [name for name in radint.__all__ if getattr(radint, name) is None] == []
