"""The variables of an Xsuite line, set on a copy."""

import ast
import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list

from ..common.conventions import factorials
from ..common.files import InputFile
from ..common.settings import Settings, Variables, differing, multipole_changes, named, written_anew
from . import export
from .convert import stated_energy, to_lattice
from .opening import composed, independent_copy, running, stored_content

#: What a stored expression may call: Xsuite's table of functions, and two of Python's.
_CALLABLE = ("f", "abs", "round")
_ARITHMETIC = (
    *(ast.Expression, ast.Name, ast.Constant, ast.Subscript, ast.Tuple, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


@contextlib.contextmanager
def variables(
    line: Any, file: InputFile | None, patterns: Sequence[str], energy: float
) -> Iterator[Variables]:
    """The element model as a function of some variables."""
    if line.env._var_management is None:
        raise InputError(
            f"the line has no variable {patterns[0]!r}; optimize_for_tracking drops them all"
        )
    # The energy may depend on a variable, unless another one than the line's was asked for.
    asked = energy if energy != stated_energy(line) else None
    copy = _with_expressions(line, file)
    names = named(patterns, list(copy.vars.keys()), "the line has no variable", "see line.vars")

    def lattice_at(values: Mapping[str, float]) -> Lattice:
        _set(copy, values)
        return to_lattice(copy, asked)

    values = {name: float(copy.vars[name]._value) for name in names}
    yield Variables(values, list(names.values()), lattice_at)


def settings(
    line: Any, file: InputFile | None, before: Lattice, after: Lattice, values: Mapping[str, float]
) -> Settings:
    """The variables, for ``line.vars.update``; or, if elements were varied, a copy of the line."""
    if not (rows := np.flatnonzero(differing(before, after))).size:
        text = json.dumps(dict(values), indent=1)
        return Settings(dict(values), (".json",), lambda path: path.write_text(text))
    copy, notices = _with_expressions(line, file), list[Notice]()
    _set(copy, values)
    changes = multipole_changes(before, after)
    changes *= factorials(changes.shape[1])
    with running("setting the strengths"), contextlib.suppress(AttributeError, IndexError):
        if len(set(copy.element_names)) < len(before):
            copy.replace_all_repeated_elements()
        for row in rows.tolist():
            element = copy.element_dict[copy.element_names[row]]
            for order in np.flatnonzero(changes[row]).tolist():
                element.knl[order] += changes[row, order].real
                element.ksl[order] += changes[row, order].imag
    if (wrong := differing(to_lattice(copy, after.energy), after)).any():
        copy = export.to_line(after)
        notices = [written_anew(after.name[wrong], "Xsuite"), *export.carried(after)[1]]
    return Settings(copy, (".json",), copy.to_json, tuple(notices))


def _with_expressions(line: Any, file: InputFile | None) -> Any:
    """A copy of a line. That of a file lacks its expressions so far."""
    with running("copying the line"):
        copy = independent_copy(line)
    if file is not None and line.env._var_management is not None:
        with running("loading the expressions", InputError):
            copy.env.ref_manager.load(_checked(stored_content(file).get("_var_manager", [])))
    return copy


def _set(line: Any, values: Mapping[str, float]) -> None:
    with running(f"setting {name_list(values)}"):
        for name, value in values.items():
            line.vars[name] = value
        composed(line)


def _checked(expressions: list[Any]) -> list[Any]:
    """Xsuite runs stored expressions as Python, so a file's may hold arithmetic alone."""
    for target, value in expressions:
        for text in (target, value):
            if not all(map(_is_arithmetic, ast.walk(ast.parse(text, mode="eval")))):
                raise InputError(f"the expression of {target[:80]} is not arithmetic")
    return expressions


def _is_arithmetic(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        function = node.func
        if isinstance(function, ast.Attribute | ast.Subscript):
            function = function.value
        return isinstance(function, ast.Name) and function.id in _CALLABLE
    if isinstance(node, ast.Attribute):
        return not node.attr.startswith("_")
    return isinstance(node, _ARITHMETIC)
