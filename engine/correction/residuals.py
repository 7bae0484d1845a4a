"""What a study records of each seed beside its equilibrium: the optics' errors, the correctors."""

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..optics.normal_modes import mode_vectors
from ..optics.transport import States
from ..response.places import Places, modes_are_swapped
from ..table import Table
from .correctors import UNITS
from .system import System

OPTICS_UNITS = {
    **dict.fromkeys(("orbit_x", "orbit_y"), "m"),
    **dict.fromkeys(("beta_beating_a", "beta_beating_b"), ""),
    **dict.fromkeys(("dispersion_x", "dispersion_y"), "m"),
}
_CHROMATICITIES = ("chromaticity_a", "chromaticity_b")


def of_optics(found: Equilibrium, design: Equilibrium | None) -> dict[str, float]:
    """The true rms differences from the design around the ring, by the names of ``OPTICS_UNITS``.

    There are none if the design has no solution, or a correction has changed the elements.
    """
    if design is None or len(found.lattice) != len(design.lattice):
        return {}
    ends, length = Places.ends(np.arange(len(design.lattice))), np.abs(design.lattice.length)
    real, ideal = ends.states(found.solved), ends.states(design.solved)
    ideal_betas = _betas(ideal)
    if modes_are_swapped(found.solved, design.solved):
        ideal_betas = ideal_betas[:, ::-1]
    differences = np.hstack(
        [
            (real.orbit - ideal.orbit)[:, 0::2],
            _betas(real) / ideal_betas - 1,
            (real.dispersion - ideal.dispersion)[:, 0::2],
        ]
    )
    rms = np.sqrt(np.average(differences**2, axis=0, weights=length + np.roll(length, -1)))
    return dict(zip(OPTICS_UNITS, rms.tolist(), strict=True))


def _betas(states: States) -> Array:
    """[m] each mode's beta function, as the sum of its projections on x and y."""
    betas: Array = (np.abs(mode_vectors(states.optics)[:, 0::2]) ** 2).sum(axis=1)
    return betas


def record_units(system: System | None) -> dict[str, str]:
    """The names and units of all that is recorded in a study with this correction."""
    if system is None:
        return OPTICS_UNITS
    units = OPTICS_UNITS | {"reading_x": "m", "reading_y": "m"}
    units |= dict.fromkeys(_CHROMATICITIES if system.settings.chromaticity else (), "")
    for kind in dict.fromkeys(system.kinds.tolist()):
        units |= {f"{kind}_rms": UNITS[kind], f"{kind}_max": UNITS[kind]}
    return units


def of_readings(system: System, found: Equilibrium, design: Equilibrium | None) -> dict[str, float]:
    """The rms orbit that the BPMs read, less the design's; and a chromaticity that is restored."""
    if design is None:
        return {}
    real, ideal = (system.bpms.read(ring.solved)[0] for ring in (found, design))
    live = system.live & system.bpms.live(found.lattice)
    restored = _CHROMATICITIES if system.settings.chromaticity else ()
    return {name: getattr(found, name) for name in restored} | {
        f"reading_{plane}": _rms((real - ideal)[live[:, n], n])
        for n, plane in enumerate("xy")
        if live[:, n].any()
    }


def of_strengths(strengths: Table) -> dict[str, float]:
    """The rms and the largest strength of each kind of corrector."""
    records: dict[str, float] = {}
    for kind in set(strengths.winding.tolist()):
        own = strengths.strength[strengths.winding == kind]
        records |= {f"{kind}_rms": _rms(own), f"{kind}_max": float(np.abs(own).max())}
    return records


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
