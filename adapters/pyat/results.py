"""pyAT's own answers, under radint's names. Every function here works on a copy of the ring."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import FrameworkError, RadintError
from radint.engine.lattice import Lattice
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.sawtooth import is_tapered

from ..added_rf import AddedRF
from .load import import_at


@contextlib.contextmanager
def _running(function: str) -> Iterator[None]:
    """Keep pyAT quiet, and turn whatever it raises into a failure with its reason."""
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    except RadintError:
        raise
    except Exception as error:
        raise FrameworkError(f"{function} raised {type(error).__name__}: {error}") from None


@contextlib.contextmanager
def finer_differences(factor: float) -> Iterator[None]:
    """Shrink the steps of pyAT's finite differences for a while."""
    steps = import_at().DConstant
    before = steps.XYStep, steps.DPStep
    steps.XYStep, steps.DPStep = before[0] / factor, before[1] / factor**2
    try:
        yield
    finally:
        steps.XYStep, steps.DPStep = before


def working_copy(ring: Any, lattice: Lattice, more_steps: int = 1) -> Any:
    """A copy at the lattice's energy and periodicity, with a multiple of the integration steps."""
    with _running("copying the ring"):
        copy = ring.replace(np.ones(len(ring), bool))
        if copy.periodicity != lattice.periodicity:
            copy.periodicity = lattice.periodicity
        copy.energy = lattice.energy
        for element in copy:
            for steps in ("NumIntSteps", "Nstep"):
                if steps in vars(element):
                    setattr(element, steps, getattr(element, steps) * more_steps)
    return copy


def remove_taper(copy: Any, lattice: Lattice) -> Any:
    """Take off a working copy the taper that ``lattice`` has left out, if it has; return it."""
    for element in copy if is_tapered(lattice) else ():
        vars(element).pop("FieldScaling", None)
    return copy


def scale_energy(copy: Any, factor: float) -> None:
    """Change the energy of a working copy, and nothing in its radiation integrals."""
    with _running("changing the energy"):
        copy.energy *= factor
    for element in copy:
        for name, power in (("Bmax", 1), ("EnergyLoss", 4)):
            if name in vars(element):
                setattr(element, name, getattr(element, name) * factor**power)


def radiation_parameters(copy: Any, delta: float) -> dict[str, float]:
    """``radiation_parameters`` of the 4D ring at a momentum offset."""
    with _running("radiation_parameters"):
        copy.disable_6d()
        found = copy.radiation_parameters(dp=delta)
    figures = {
        **dict(zip(("tune_a", "tune_b"), found.fulltunes, strict=False)),
        **{name: getattr(found, name[:2]) for name in ("i1", "i2", "i3", "i4a", "i5a")},
        **dict(zip(("j_a", "j_b", "j_e"), found.J, strict=True)),
        **dict(zip(("tau_a", "tau_b", "tau_e"), found.Tau, strict=True)),
        "emittance_a": found.emittances[0],
        "energy_loss": found.U0,
        "energy_spread": found.sigma_e,
    }
    if np.isfinite(found.sigma_l):
        figures |= {"bunch_length": found.sigma_l, "synchrotron_tune": found.tunes[2]}
    return {name: float(value) for name, value in figures.items()}


def wiggler_integrals(ring: Any, lattice: Lattice, delta: float) -> dict[str, float]:
    """What the wigglers add to pyAT's integrals of the whole ring."""
    rows = np.flatnonzero(lattice.column("wiggler"))
    if not rows.size:
        return {}
    copy = remove_taper(working_copy(ring, lattice), lattice)
    with _running("get_radiation_integrals"):
        copy.disable_6d()
        optics = copy.get_optics(refpts=range(len(copy) + 1), dp=delta)[2]
        parts = [
            copy[row : row + 1].get_radiation_integrals(twiss=optics[row : row + 2]) for row in rows
        ]
    totals = np.sum(parts, axis=0) * lattice.periodicity
    return dict(zip(("i1", "i2", "i3", "i4a", "i5a"), totals.tolist(), strict=True))


def switch_on_radiation(copy: Any) -> Array:
    """Switch radiation on as ``enable_6d`` does, if it is off; return which elements radiate."""
    with _running("enable_6d"):
        if not any(element.PassMethod.endswith("RadPass") for element in copy):
            copy.enable_6d(
                collective_pass=None, simplequantdiff_pass=None, simpleradiation_pass=None
            )
    return np.array([element.PassMethod.endswith("RadPass") for element in copy])


def silence(copy: Any, rows: Array) -> None:
    """Keep some elements of a working copy from radiating."""
    for row in rows.tolist():
        copy[row].PassMethod = copy[row].PassMethod.replace("RadPass", "Pass")


def ohmi_envelope(
    copy: Any,
    lattice: Lattice,
    delta: float,
    rf: AddedRF | None,
    from_eigenvalues: bool = False,
    taper: bool = False,
) -> dict[str, float]:
    """``ohmi_envelope`` of a radiating copy, with its RF frequency set for a momentum offset.

    ``from_eigenvalues`` reads the emittances from the eigenvalues of the beam matrix times J.
    With ``taper`` the magnets are first scaled to the energy sawtooth.
    """
    at = import_at()
    with _running("ohmi_envelope"):
        _set_rf(at, copy, lattice, delta, rf)
        if taper:
            copy.tapering(niter=3)
        start, beam, _ = copy.ohmi_envelope()
        emittances = beam.mode_emittances[:2]
        if from_eigenvalues:
            invariants = np.abs(np.linalg.eigvals(start.r66 @ at.jmat(3)))
            emittances = np.sort(invariants)[[0, 2]][np.argsort(np.argsort(emittances))]
    cells, momentum = copy.periodicity, 1 + delta
    rates, tunes = beam.damping_rates, beam.tunes
    cell_time = copy.circumference / (cells * copy.beta * SPEED_OF_LIGHT)
    figures = {
        **dict(zip(("tune_a", "tune_b"), tunes * cells, strict=False)),
        **dict(zip(("emittance_a", "emittance_b"), emittances / momentum, strict=True)),
        **dict(zip(("j_a", "j_b", "j_e"), 4 * rates / rates.sum(), strict=True)),
        **dict(zip(("tau_a", "tau_b", "tau_e"), cell_time / rates, strict=True)),
        "energy_loss": rates.sum() * cells * copy.energy * momentum / 2,  # Robinson's sum rule
        "energy_spread": np.abs(start.r66[4, 4]) ** 0.5 / momentum,
        "bunch_length": np.abs(start.r66[5, 5]) ** 0.5,
        "synchrotron_tune": min(tunes[2], 1 - tunes[2]) * cells,
    }
    return {name: float(value) for name, value in figures.items()}


def _set_rf(at: Any, copy: Any, lattice: Lattice, delta: float, rf: AddedRF | None) -> None:
    length = copy.circumference / copy.periodicity
    still = remove_taper(working_copy(copy, lattice), lattice)
    still.disable_6d()
    path = length + still.track(still.find_orbit4(dp=delta)[0])[0][5].item()
    cavities = [element for element in copy if isinstance(element, at.RFCavity)]
    if rf is not None:
        for cavity in cavities:
            copy[copy.index(cavity)] = at.Drift(cavity.FamName, cavity.Length)
        frequency = rf.harmonic * copy.beta * SPEED_OF_LIGHT / length
        cavities = [at.RFCavity("added_rf", 0.0, rf.voltage, frequency, rf.harmonic, copy.energy)]
        copy.insert(0, cavities[0])
    elif not any(cavity.longt_motion for cavity in cavities):
        for cavity in cavities:
            cavity.set_longt_motion(True, new_pass="auto")
    for cavity in cavities:
        harmonic = round(cavity.Frequency * length / (copy.beta * SPEED_OF_LIGHT))
        cavity.Frequency = harmonic * copy.beta * SPEED_OF_LIGHT / path
