"""From an Xsuite line, an environment or their JSON file to a ``Source``."""

import ast
import contextlib
import io
import json
import warnings
from collections.abc import Iterator
from typing import Any

from radint.engine.errors import FrameworkError, InputError, RadintError
from radint.engine.notices import name_list

from ..extras import require
from ..files import InputFile
from ..source import Source
from .convert import to_lattice


def import_xtrack() -> Any:
    """The module ``xtrack``, or an error that says how to install it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return require("xtrack", "an Xsuite lattice")


@contextlib.contextmanager
def running(what: str, failure: type[RadintError] = FrameworkError) -> Iterator[None]:
    """Keep Xsuite quiet, and turn whatever it raises into a failure with its reason."""
    try:
        with (
            warnings.catch_warnings(),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            warnings.simplefilter("ignore")
            yield
    except RadintError:
        raise
    except Exception as error:
        raise failure(f"{what} raised {type(error).__name__}: {error}") from None


def from_live(source: Any, energy: float | None, name: str | None) -> Source:
    """A ``Line``, or the line ``name`` of an ``Environment``."""
    line = _chosen_line(source, name)
    return Source(to_lattice(line, energy), name or _name_of(line), line=line)


def from_file(file: InputFile, energy: float | None, name: str | None) -> Source:
    """The JSON file of a line or an environment."""
    line = load(file, name)
    return Source(to_lattice(line, energy), file.path.name, (file,), line=line)


def _name_of(line: Any) -> str:
    return next((name for name, own in line.env.lines.items() if own is line), "Xsuite line")


def _chosen_line(source: Any, name: str | None) -> Any:
    line = source
    if not hasattr(source, "element_names"):
        line = source.lines[_line_name(list(source.lines.keys()), name)]
    elif name is not None and _name_of(source) not in (name, "Xsuite line"):
        raise InputError(f"this is the line {_name_of(source)!r}; for {name!r} give its env")
    if line.mode != "compose":
        return line
    with running("composing the line", InputError):  # that adds drifts to the environment
        plan = line.to_dict(include_element_dict=False, include_var_management=False)
        copy = type(line).from_dict(plan, _env=line.env.copy(), verbose=False)
        if copy.mode == "compose":
            copy.end_compose()
    return copy


def _line_name(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError("the environment has no line; make one with new_line")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted in names:
        return wanted
    if wanted is not None and len(alike := [n for n in names if n.lower() == wanted.lower()]) == 1:
        return alike[0]
    problem = "has several lines" if wanted is None else f"has no line {wanted!r}"
    raise InputError(f"the environment {problem}; give as sequence one of {name_list(names, 12)}")


def load(file: InputFile, name: str | None, expressions: bool = False) -> Any:
    """The line of a file. Its elements hold their values, so ``expressions`` are for knobs only."""
    xt = import_xtrack()
    try:
        content = json.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); check that the file is whole") from None
    content = content.get("line", content)
    with running("Xsuite's loader", InputError):
        if "_var_manager" in content:
            content["_var_manager"] = _checked(content["_var_manager"]) if expressions else []
        if "lines" not in content:
            return _chosen_line(xt.Line.from_dict(_unbuilt(content), verbose=False), None)
        name = _line_name(list(content["lines"]), name)
        content["lines"] = {key: _unbuilt(line) for key, line in content["lines"].items()}
        return _chosen_line(xt.Environment.from_dict(content), name)


def _unbuilt(line: dict[str, Any]) -> dict[str, Any]:
    """A stored line without the plan that it was composed from, if that is carried out."""
    return line if line.get("mode") == "compose" else line | {"composer": None}


def _checked(expressions: list[list[str]]) -> list[list[str]]:
    """Xsuite runs stored expressions as Python, so a file's may hold arithmetic alone."""
    for target, value in expressions:
        for text in (target, value):
            if not all(map(_is_arithmetic, ast.walk(ast.parse(text, mode="eval")))):
                raise InputError(f"the expression of {target[:80]} is not arithmetic")
    return expressions


def _is_arithmetic(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        function = (
            node.func.value if isinstance(node.func, ast.Attribute | ast.Subscript) else node.func
        )
        return isinstance(function, ast.Name) and function.id in ("f", "abs", "round")
    if isinstance(node, ast.Attribute):
        return not node.attr.startswith("_")
    plain = (ast.Expression, ast.Name, ast.Constant, ast.Subscript, ast.Tuple, ast.Load)
    operations = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
    return isinstance(node, (*plain, *operations))
