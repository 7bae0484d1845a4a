"""The calculator in reverse Polish notation that elegant has, as far as it is arithmetic."""

import math
import operator
from collections.abc import Callable

from radint.engine.errors import InputError

from ..common.arithmetic import FUNCTIONS, plain_number

#: The constants of elegant's defns.rpn, with its values.
CONSTANTS = {
    "pi": math.pi,
    "log_10": math.log(10),
    "HUGE": math.exp(100),
    "c_mks": 2.99792458e8,
    "c_cgs": 2.99792458e10,
    "e_mks": 1.60217733e-19,
    "e_cgs": 4.80325e-10,
    "me_mks": 9.1093897e-31,
    "me_cgs": 9.1093897e-28,
    "mp_mks": 1.6726485e-27,
    "re_mks": 2.81794092e-15,
    "re_cgs": 2.81794092e-13,
    "kb_mks": 1.380658e-23,
    "kb_cgs": 1.380658e-16,
    "mev": 0.51099906,
    "hbar_mks": 1.0545887e-34,
    "hbar_MeVs": 6.582173e-22,
    "mu_o": 4e-7 * math.pi,
    "eps_o": 1 / (4e-7 * math.pi * 2.99792458e8**2),
}
_OF_ONE: dict[str, Callable[[float], float]] = {
    **FUNCTIONS,
    **{name: getattr(math, name) for name in "asinh acosh atanh erf erfc".split()},
    "chs": operator.neg,
    "rec": lambda x: 1 / x,
    "int": math.trunc,
    "floor": math.floor,
    "ceil": math.ceil,
    "sign": lambda x: 1.0 if x >= 0 else -1.0,
    "log": math.log10,
    "10x": lambda x: math.pow(10, x),
    "dtor": math.radians,
    "rtod": math.degrees,
    "dsin": lambda x: math.sin(math.radians(x)),
    "dcos": lambda x: math.cos(math.radians(x)),
    "dtan": lambda x: math.tan(math.radians(x)),
    "dasin": lambda x: math.degrees(math.asin(x)),
    "dacos": lambda x: math.degrees(math.acos(x)),
    "datan": lambda x: math.degrees(math.atan(x)),
    "beta.p": lambda p: p / math.hypot(1, p),
    "gamma.p": lambda p: math.hypot(1, p),
    "gamma.beta": lambda beta: 1 / math.sqrt(1 - beta**2),
    "p.beta": lambda beta: beta / math.sqrt(1 - beta**2),
    "p.gamma": lambda gamma: math.sqrt(gamma**2 - 1),
}
_OF_TWO: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "mult": operator.mul,
    "/": operator.truediv,
    "pow": math.pow,
    "mod": operator.mod,
    "atan2": lambda x, y: math.atan2(y, x),
    "hypot": math.hypot,
    "max2": max,
    "min2": min,
}


class Calculator:
    """The variables of a file, and the stack that its ``%`` lines share."""

    def __init__(self) -> None:
        self.variables = dict(CONSTANTS)
        self._stack: list[float] = []

    def run(self, text: str) -> None:
        """Work through a ``%`` line."""
        self._work(text, self._stack)

    def value(self, text: str) -> float:
        """The value of a parameter."""
        stack: list[float] = []
        self._work(text, stack)
        if not stack:
            raise InputError("it leaves no number")
        return stack[-1]

    def _work(self, text: str, stack: list[float]) -> None:
        words = iter(text.partition("/*")[0].replace(",", " ").split())
        for word in words:
            try:
                if word == "sto":
                    self.variables[next(words)] = stack[-1]
                else:
                    self._step(word, stack)
            except StopIteration:
                raise InputError("sto lacks its name") from None
            except IndexError:
                raise InputError(f"{word} finds too few numbers on the stack") from None
            except InputError:
                raise
            except (ArithmeticError, ValueError):
                raise InputError(f"{word} has no finite value here") from None
            if stack and not math.isfinite(stack[-1]):
                raise InputError(f"{word} has no finite value here")

    def _step(self, word: str, stack: list[float]) -> None:
        if word in self.variables:
            stack.append(self.variables[word])
        elif word in _OF_ONE:
            stack.append(float(_OF_ONE[word](stack.pop())))
        elif word in _OF_TWO:
            last = stack.pop()
            stack.append(_OF_TWO[word](stack.pop(), last))
        elif word == "=":
            stack.append(stack[-1])
        elif word == "over":
            stack.append(stack[-2])
        elif word == "swap":
            stack[-1], stack[-2] = stack[-2], stack[-1]
        elif word == "pop":
            stack.pop()
        elif word in ("cle", "clr"):
            stack.clear()
        else:
            stack.append(self._number(word))

    def _number(self, word: str) -> float:
        if (number := plain_number(word)) is not None:
            return number
        # Text outside quotes has been put in capitals.
        alike = [value for name, value in self.variables.items() if name.upper() == word.upper()]
        if len(alike) != 1:
            raise InputError(f"{word} is no stored variable, nor arithmetic that radint knows")
        return alike[0]
