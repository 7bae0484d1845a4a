"""What a scan can vary, as functions from a value to an equilibrium."""

import contextlib
import difflib
import re
from collections.abc import Callable, Iterator
from functools import partial
from math import factorial
from typing import TypeAlias

import numpy as np

from radint.adapters.madx import convert
from radint.adapters.madx.sessions import session
from radint.adapters.solve import solve_source
from radint.adapters.source import Source
from radint.adapters.xsuite.variables import Variable
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice

Solver: TypeAlias = Callable[[float], Equilibrium]

OFFSETS = ("delta", "frequency_shift", "path_change")
_DISPLACEMENTS = ("dx", "dy", "ds", "pitch", "yaw", "roll")
_STRENGTH = re.compile(r"k(\d)(s?)(l?)")


@contextlib.contextmanager
def solver(source: Source, knob: str, delta: float | None, method: str) -> Iterator[Solver]:
    """The equilibrium as a function of a knob; see ``scan`` for their names."""
    if knob in OFFSETS:
        if delta is not None:
            raise InputError(f"a scan over {knob} sets the momentum offset; leave delta out")
        yield lambda value: solve_source(source, method=method, **{knob: value})
    elif ":" in knob:
        where, _, attribute = knob.rpartition(":")
        change = _element_knob(source.lattice, where, attribute.lower())
        yield lambda value: solve(change(value), delta, method=method)
    elif source.line is not None:
        variable = Variable(source, knob)
        yield lambda value: solve(
            source.with_options(variable.lattice_at(value)), delta, method=method
        )
    elif source.open_madx is None:
        raise InputError(
            f"{knob!r} is no knob here; give one of {', '.join(OFFSETS)}, or NAME:ATTRIBUTE as in "
            "'QF*:k1'; a variable needs a MAD-X script or session, or an Xsuite line"
        )
    else:
        with source.open_madx() as process:
            if knob.lower() not in (variables := process.lib.get_globals()):
                near = difflib.get_close_matches(knob.lower(), variables)
                mend = f"did you mean {' or '.join(near)}?" if near else "check the scripts"
                raise InputError(f"MAD-X has no variable {knob!r}; {mend}")
            name = process.lib.get_active_sequence_name()

            def at_value(value: float) -> Equilibrium:
                process.run(f"{knob} = {value!r};", f"setting {knob}")
                lattice = convert.to_lattice(
                    session.read_process(process, name), source.lattice.energy
                )
                return solve(source.with_options(lattice), delta, method=method)

            yield at_value


def _element_knob(lattice: Lattice, where: str, attribute: str) -> Callable[[float], Lattice]:
    rows = lattice.select(where)
    if attribute in _DISPLACEMENTS:
        return lambda value: lattice.misaligned(rows, **{attribute: value})
    if attribute == "scale":
        return partial(_scaled, lattice, np.isin(np.arange(len(lattice)), rows))
    if attribute in ("hkick", "vkick"):
        order, skew = 0, attribute == "vkick"
        factor = np.full(len(rows), 1 if skew else -1)
    elif match := _STRENGTH.fullmatch(attribute):
        order, skew = int(match[1]), bool(match[2])
        factor = (np.ones(len(rows)) if match[3] else lattice.length[rows]) / factorial(order)
        if not factor.all():
            raise InputError(
                f"{where} holds thin elements; set their integrated strength, {attribute}l"
            )
    else:
        raise InputError(
            f"no attribute {attribute!r}; choose from k1, k1s, k1l, k1sl, k2, ..., hkick, vkick, "
            f"scale, {', '.join(_DISPLACEMENTS)}"
        )
    return lambda value: lattice.with_multipole(
        rows, order, **{"skew" if skew else "normal": value * factor}
    )


def _scaled(lattice: Lattice, chosen: Array, value: float) -> Lattice:
    """Straight magnets have their strengths scaled, so that they can be switched off."""
    straight = (lattice.angle == 0) & ~lattice.column("wiggler").astype(bool)
    factor = np.where(chosen & straight, value, 1.0)
    return lattice.replace(
        multipoles=lattice.multipoles * factor[:, None],
        solenoid=lattice.solenoid * factor,
        solenoid_slope=None if lattice.solenoid_slope is None else lattice.solenoid_slope * factor,
        field_scale=lattice.field_scale * np.where(chosen & ~straight, value, 1.0),
        taper=lattice.taper,
    )
