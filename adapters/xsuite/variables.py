"""The variables of an Xsuite line, set on a copy."""

import ast
import difflib
from typing import Any

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice

from ..source import Source
from .convert import stated_energy, to_lattice
from .opening import composed, independent_copy, running, stored_content

#: What a stored expression may call: Xsuite's table of functions, and two of Python's.
_CALLABLE = ("f", "abs", "round")
_ARITHMETIC = (
    *(ast.Expression, ast.Name, ast.Constant, ast.Subscript, ast.Tuple, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


class Variable:
    """One variable of a source's line, with the expressions that depend on it."""

    def __init__(self, source: Source, name: str) -> None:
        self._name = name
        if source.line.env._var_management is None:
            raise InputError(
                f"the line has no variable {name!r}; optimize_for_tracking drops them all"
            )
        # The energy may depend on the variable, unless another one than the line's was asked for.
        asked = source.lattice.energy != stated_energy(source.line)
        self._energy = source.lattice.energy if asked else None
        with running("copying the line"):
            self._line = independent_copy(source.line)
            names = list(self._line.vars.keys())
        if name not in names:
            near = difflib.get_close_matches(name, names) or difflib.get_close_matches(
                name.lower(), names
            )
            mend = f"did you mean {' or '.join(near)}?" if near else "see line.vars"
            raise InputError(f"the line has no variable {name!r}; {mend}")
        for file in source.files:
            with running("loading the expressions", InputError):
                expressions = stored_content(file).get("_var_manager", [])
                self._line.env.ref_manager.load(_checked(expressions))

    def lattice_at(self, value: float) -> Lattice:
        """The element model with the variable at this value."""
        with running(f"setting {self._name}"):
            self._line.vars[self._name] = value
            composed(self._line)
        return to_lattice(self._line, self._energy)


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
