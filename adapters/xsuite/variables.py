"""The variables of an Xsuite line, set on a copy."""

import ast
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import did_you_mean

from ..common.files import InputFile
from .convert import stated_energy, to_lattice
from .opening import composed, independent_copy, running, stored_content

#: What a stored expression may call: Xsuite's table of functions, and two of Python's.
_CALLABLE = ("f", "abs", "round")
_ARITHMETIC = (
    *(ast.Expression, ast.Name, ast.Constant, ast.Subscript, ast.Tuple, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


@contextlib.contextmanager
def variable(
    line: Any, file: InputFile | None, name: str, energy: float
) -> Iterator[Callable[[float], Lattice]]:
    """The element model as a function of a variable. A file's line lacks its expressions so far."""
    if line.env._var_management is None:
        raise InputError(f"the line has no variable {name!r}; optimize_for_tracking drops them all")
    # The energy may depend on the variable, unless another one than the line's was asked for.
    asked = energy if energy != stated_energy(line) else None
    with running("copying the line"):
        copy = independent_copy(line)
        names = list(copy.vars.keys())
    if name not in names:
        mend = did_you_mean(name, names) or "see line.vars"
        raise InputError(f"the line has no variable {name!r}; {mend}")
    if file is not None:
        with running("loading the expressions", InputError):
            copy.env.ref_manager.load(_checked(stored_content(file).get("_var_manager", [])))

    def lattice_at(value: float) -> Lattice:
        with running(f"setting {name}"):
            copy.vars[name] = value
            composed(copy)
        return to_lattice(copy, asked)

    yield lattice_at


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
