"""The integrals along an open line, from initial values: no periodic solution is needed."""

import math
from dataclasses import dataclass

import numpy as np

from .initial import Initial
from .lattice import Lattice
from .optics.transport import transport
from .radiation.assumptions import line_notices
from .radiation.figures import figure, pass_figures
from .radiation.integrals import integrate
from .result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SinglePass(Result):
    """The integrals of one pass through a line, and what the pass adds to the beam."""

    length: float = figure("Length", "m")
    added_emittance_a: float = figure("Added emittance a", "m")
    added_emittance_b: float = figure("Added emittance b", "m")
    added_energy_spread: float = figure("Added energy spread")  #: adds in quadrature

    BY_MODE = ("added_emittance_", "i4", "i5")
    SINGLE = (
        *("energy", "delta", "length", "energy_loss", "added_energy_spread"),
        *("photons", "i1", "i2", "i3"),
    )


def solve_forward(lattice: Lattice, initial: Initial, refine: int = 1) -> SinglePass:
    """Pass once through all periods of a lattice, starting from ``initial``."""
    if lattice.periodicity > 1:
        lattice = lattice.unrolled()
    solved = transport(lattice, initial.delta, initial.states(), refine)
    integrals = integrate(solved)
    totals, particle = integrals.totals(1), lattice.particle
    gamma = particle.energy_at(lattice.energy, initial.delta) / particle.mass
    heating = 2 / 3 * particle.c_q * particle.radius * gamma**5
    return SinglePass(
        solved=solved,
        integrals=integrals,
        notices=tuple(line_notices(solved)),
        length=lattice.circumference,
        added_emittance_a=heating * totals["i5a"],
        added_emittance_b=heating * totals["i5b"],
        added_energy_spread=math.sqrt(2 * heating * max(totals["i3"], 0.0)),
        **pass_figures(lattice, initial.delta, totals),
    )


def initial_at(result: Result, element: int = 0) -> Initial:
    """The values of a result at the start of an element; past the last one, at the end."""
    solved = result.solved
    row = np.append(solved.line.slices.first, len(solved.line))[element]
    optics = solved.between.optics[row]
    return Initial.from_s_matrix(
        optics[:4, :4], optics[:4, 4], solved.between.orbit[row], solved.delta
    )
