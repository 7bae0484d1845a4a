"""pyAT's own answers, under radint's names. Every function here works on a copy of the ring."""

import contextlib
import copy as copying
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radint.engine.added_rf import AddedRF
from radint.engine.arrays import Array
from radint.engine.errors import FrameworkError, RadintError
from radint.engine.lattice import Lattice
from radint.engine.particle import SPEED_OF_LIGHT

from .quiet import import_at, quietly

_INTEGRALS = ("i1", "i2", "i3", "i4a", "i5a")
#: A step of differences that the rounding of the exact bends does not drown.
_ABOVE_ROUNDING = 1e-6
#: At this share of its energy a magnet gives 3e-5 of its radiation damping.
_FAINT = 0.03
_SMALL_ROLL = 1e-3  # rad


@contextlib.contextmanager
def running(function: str) -> Iterator[Any]:
    """Yields pyAT, kept quiet; whatever it raises becomes a failure with its reason."""
    try:
        with quietly():
            yield import_at()
    except RadintError:
        raise
    except Exception as error:
        raise FrameworkError(f"{function} raised {type(error).__name__}: {error}") from None


def working_copy(ring: Any, lattice: Lattice, more_steps: float = 1) -> Any:
    """A copy at the lattice's energy and periodicity, with a multiple of the integration steps."""
    with running("copying the ring"):
        copy = ring.copy()
        for row, element in enumerate(ring):
            twin = copying.copy(element)
            own = vars(twin)
            for name in own.keys() & {"PolynomA", "PolynomB"}:  # the C code writes into them
                own[name] = own[name].copy()
            for name in own.keys() & {"NumIntSteps", "Nstep"}:
                own[name] = math.ceil(own[name] * more_steps)
            list.__setitem__(copy, row, twin)
        if copy.periodicity != lattice.periodicity:
            copy.periodicity = lattice.periodicity
        copy.energy = lattice.energy
    return copy


def can_halve_steps(ring: Any) -> bool:
    """Whether half the steps are a whole number everywhere, and enough to show a trend."""
    counts = {vars(element).get("NumIntSteps", 10) for element in ring}
    wigglers = any("Nstep" in vars(element) for element in ring)
    return not wigglers and all(count >= 10 and count % 2 == 0 for count in counts)


def with_fields_of(ring: Any, read: Lattice, wanted: Lattice) -> Any:
    """A copy of the ring that was ``read``, with a taper put in or taken out as in ``wanted``."""
    copy = working_copy(ring, wanted)
    for row in np.flatnonzero(read.field_scale != wanted.field_scale).tolist():
        copy[row].FieldScaling = wanted.field_scale[row]
    changes = wanted.multipoles - read.multipoles
    for row in np.flatnonzero(changes.any(axis=1)).tolist():
        element, change = copy[row], changes[row] / (wanted.length[row] or 1.0)
        for name, part in (("PolynomB", change.real), ("PolynomA", change.imag)):
            if (polynomial := getattr(element, name, None)) is not None:
                polynomial[: len(part)] += part[: len(polynomial)]
    return copy


def radiation_parameters(copy: Any, delta: float) -> dict[str, float]:
    """``radiation_parameters`` of the 4D ring at a momentum offset."""
    with running("radiation_parameters"):
        copy.disable_6d()
        found = copy.radiation_parameters(dp=delta)
    figures = {
        **dict(zip(("tune_a", "tune_b"), found.fulltunes, strict=False)),
        **{name: getattr(found, name[:2]) for name in _INTEGRALS},
        **dict(zip(("j_a", "j_b", "j_e"), found.J, strict=True)),
        **dict(zip(("tau_a", "tau_b", "tau_e"), found.Tau, strict=True)),
        "emittance_a": found.emittances[0],
        "energy_loss": found.U0,
        "energy_spread": found.sigma_e,
    }
    if np.isfinite(found.sigma_l):
        figures |= {"bunch_length": found.sigma_l, "synchrotron_tune": found.tunes[2]}
    return {name: float(value) for name, value in figures.items()}


def tunes(copy: Any, delta: float, guess: Array) -> dict[str, float]:
    """The tunes of the 4D ring alone. The search for the orbit starts at the 6D ``guess``."""
    with running("get_tune"):
        copy.disable_6d()
        found = copy.get_tune(orbit=copy.find_orbit4(dp=delta, guess=guess)[0])
    return {f"tune_{mode}": float(tune) for mode, tune in zip("ab", found, strict=True)}


def formula_rf(copy: Any) -> tuple[float, float]:
    """The voltage [V] of a period and the frequency [Hz] that ``radiation_parameters`` takes."""
    with running("rf_voltage"):
        turns = copy.beta * SPEED_OF_LIGHT / copy.circumference
        return copy.rf_voltage / copy.periodicity, copy.harmonic_number * turns


def of_class(ring: Any, *names: str) -> Array:
    """A mask of the elements of these classes."""
    classes = tuple(getattr(import_at(), name) for name in names)
    return np.array([isinstance(element, classes) for element in ring])


def element_integrals(copy: Any, delta: float, rows: Array) -> dict[str, Array]:
    """Each element's share of pyAT's integrals of one period; zero outside ``rows``."""
    shares = np.zeros((len(copy), len(_INTEGRALS)))
    with running("get_radiation_integrals"):
        copy.disable_6d()
        optics = copy.get_optics(refpts=range(len(copy) + 1), dp=delta)[2]
        for row in rows.tolist():
            shares[row] = copy[row : row + 1].get_radiation_integrals(twiss=optics[row : row + 2])
    return dict(zip(_INTEGRALS, shares.T, strict=True))


def switch_on_radiation(copy: Any) -> Array:
    """Switch radiation on as ``enable_6d`` does, if it is off; return which elements radiate."""
    with running("enable_6d"):
        if not any(element.PassMethod.endswith("RadPass") for element in copy):
            copy.enable_6d(
                collective_pass=None, simplequantdiff_pass=None, simpleradiation_pass=None
            )
    return np.array([element.PassMethod.endswith("RadPass") for element in copy])


def silence(copy: Any, rows: Array) -> None:
    """Keep some elements of a working copy from radiating."""
    for row in rows.tolist():
        copy[row].PassMethod = copy[row].PassMethod.replace("RadPass", "Pass")


def make_drifts(copy: Any, rows: Array) -> None:
    """Let some elements of a working copy do nothing but take up their length."""
    with running("copying the ring") as at:
        for row in rows.tolist():
            copy[row] = at.Drift(copy[row].FamName, copy[row].Length)


def set_rf(copy: Any, extra_path: float, rf: AddedRF | None) -> None:
    """Power the cavities, or ``rf`` in their place, for a period longer by ``extra_path`` [m]."""
    with running("setting the RF") as at:
        length, speed = copy.circumference / copy.periodicity, copy.beta * SPEED_OF_LIGHT
        rows = [row for row, element in enumerate(copy) if isinstance(element, at.RFCavity)]
        cavities = [copy[row] for row in rows]
        if rf is not None:
            make_drifts(copy, np.array(rows, int))
            frequency, harmonic = rf.harmonic * speed / length, round(rf.harmonic)
            cavities = [at.RFCavity("added_rf", 0.0, rf.voltage, frequency, harmonic, copy.energy)]
            copy.insert(0, cavities[0])
        elif not any(cavity.longt_motion for cavity in cavities):
            for cavity in cavities:
                cavity.set_longt_motion(True, new_pass="auto")
        for cavity in cavities:
            harmonic = round(cavity.Frequency * length / speed)
            cavity.Frequency = harmonic * speed / (length + extra_path)


@dataclass(frozen=True)
class Envelope:
    """What ``ohmi_envelope`` gives at the start of a radiating ring, in pyAT's six coordinates."""

    ring: Any
    orbit: Array
    turn: Array
    beam: Array  #: the second moments

    @classmethod
    def of(cls, copy: Any, guess: Array) -> "Envelope":
        """Run ``ohmi_envelope``. The search for the orbit starts at ``guess``."""
        for each in copy:
            if each.PassMethod == "GWigSymplecticRadPass" and vars(each).keys() & {"R1", "R2"}:
                raise FrameworkError(
                    f"{each.FamName} is a wiggler with R1 or R2, which crashes pyAT with radiation "
                    "on. Put these matrices on markers around it"
                )
        with running("ohmi_envelope"):
            orbit = copy.find_orbit6(guess=guess)[0]
            start = copy.ohmi_envelope(orbit=orbit if np.isfinite(orbit).all() else None)[0]
        return cls(copy, start.orbit6, start.m66, start.r66)

    def _again(self, turn: Array, more_diffusion: Array | float = 0.0) -> "Envelope":
        """The equilibrium of another map, or with more diffusion a turn."""
        diffusion = self.beam - self.turn @ self.beam @ self.turn.T + more_diffusion
        beam = np.linalg.solve(np.eye(36) - np.kron(turn, turn), diffusion.ravel())
        return replace(self, turn=turn, beam=beam.reshape(6, 6))

    def with_difference_steps(self, factor: float) -> "Envelope":
        """With a multiple of the steps of the finite differences that give the one-turn map."""
        if factor == 1:
            return self
        with running("find_m66") as at:
            # The step in energy is a hundred times the others, and starts the larger oscillation.
            xy = at.DConstant.XYStep * factor
            dp = max(at.DConstant.DPStep * min(factor, 1.0) ** 2, xy)
            return self._again(self.ring.find_m66(orbit=self.orbit, XYStep=xy, DPStep=dp)[0])

    def without_false_damping(self) -> "Envelope":
        """Without the damping or growth that the maps on this orbit have beside their radiation."""
        turn = np.eye(6)
        with running("find_elem_m66") as at:
            orbits = self.ring.track(self.orbit.copy(), refpts=range(len(self.ring)))[0]
            settings = {"particle": self.ring.particle, "XYStep": _ABOVE_ROUNDING}
            for element, orbit in zip(self.ring, orbits[:, 0, :, 0].T, strict=True):
                energy = self.ring.energy
                if element.PassMethod.endswith("RadPass") and hasattr(element, "PolynomB"):
                    energy *= _FAINT  # its other pass method may have another map
                elif element.PassMethod.endswith("RadPass"):
                    element = element.set_longt_motion(False, new_pass="auto", copy=True)
                turn = at.find_elem_m66(element, orbit.copy(), energy=energy, **settings) @ turn
        false = np.linalg.eigvals(turn)
        values, vectors = np.linalg.eig(self.turn)
        for value in false:
            values[np.abs(values - value).argmin()] /= abs(value)
        return self._again(((vectors * values) @ np.linalg.inv(vectors)).real)

    def losses(self) -> Array:
        """[eV] what each element would take from a particle of the design energy on this orbit."""
        with running("tracking"):
            places = range(len(self.ring) + 1)
            momentum = 1 + self.ring.track(self.orbit.copy(), refpts=places)[0][4].ravel()
        losses: Array = -np.diff(momentum) * self.ring.energy / momentum[:-1] ** 4
        return losses

    def _wiggler_diffusion(self, row: int, more_steps: int) -> Array:
        with running("diffusion_matrix") as at:
            wiggler = copying.copy(self.ring[row])
            wiggler.Nstep *= more_steps
            orbit = self.ring.track(self.orbit.copy(), refpts=row)[0].ravel()
            matrix: Array = at.diffusion_matrix(wiggler, orbit, energy=self.ring.energy)
        return matrix

    def _wigglers(self) -> list[int]:
        return [n for n, each in enumerate(self.ring) if each.PassMethod == "GWigSymplecticRadPass"]

    def wiggler_growth(self, more_steps: int) -> float:
        """By what factor the diffusion of position in a wiggler grows with more steps, at most."""
        growth = 0.0
        for row in self._wigglers():
            given, finer = (np.diag(self._wiggler_diffusion(row, n)) for n in (1, more_steps))
            growth = max(growth, float(finer[:4].sum() / given[:4].sum()))
        return growth

    def with_plain_wigglers(self) -> "Envelope":
        """With photons in the wigglers that change the energy alone, at the beam's momentum."""
        change = np.zeros((6, 6))
        for row in self._wigglers():
            excess = self._wiggler_diffusion(row, 1)
            with running("find_m66"):
                momentum = 1 + self.ring.track(self.orbit.copy(), refpts=row)[0][4].item()
                turn, (to_exit,) = self.ring.find_m66(row + 1, orbit=self.orbit)
            excess[4, 4] *= 1 - momentum**7  # in a given curvature; pyAT leaves that power out
            onward = turn @ np.linalg.inv(to_exit)
            change -= onward @ excess @ onward.T
        return self._again(self.turn, change)

    def with_turned_diffusion(self, rows: Array) -> "Envelope":
        """With the diffusion of these magnets taken out of their own frame, by their R2."""
        change = np.zeros((6, 6))
        with running("diffusion_matrix") as at:
            orbits = self.ring.track(self.orbit.copy(), refpts=rows)[0][:, 0, :, 0].T
            turn, to_exits = self.ring.find_m66(rows + 1, orbit=self.orbit)
            for row, orbit, to_exit in zip(rows.tolist(), orbits, to_exits, strict=True):
                magnet = copying.copy(self.ring[row])
                if magnet.PassMethod not in ("StrMPoleSymplectic4RadPass", "ExactMultipoleRadPass"):
                    magnet.PassMethod = "BndMPoleSymplectic4RadPass"  # as ohmi_envelope does
                own = at.diffusion_matrix(magnet, orbit.copy(), energy=self.ring.energy)
                onward = turn @ np.linalg.inv(to_exit)
                change += onward @ (magnet.R2 @ own @ magnet.R2.T - own) @ onward.T
        return self._again(self.turn, change)

    def turned_magnets(self) -> Array:
        """The radiating magnets that are rolled by more than an error of alignment."""
        rows = [
            row
            for row, each in enumerate(self.ring)
            if each.PassMethod.endswith("RadPass")
            and vars(each).keys() >= {"PolynomB", "R2"}
            and np.abs(each.R2[:4, :4] - np.eye(4)).max() > _SMALL_ROLL
        ]
        return np.array(rows, int)

    def figures(self, delta: float, from_eigenvalues: bool = False) -> dict[str, float]:
        """The figures for a beam at this mean momentum offset.

        ``from_eigenvalues`` reads the emittances from the eigenvalues of the beam matrix times J.
        """
        with running("ohmi_envelope") as at:
            modes = at.get_tunes_damp(self.turn, self.beam)
            emittances = modes.mode_emittances[:2]
            if from_eigenvalues:
                invariants = np.sort(np.abs(np.linalg.eigvals(self.beam @ at.jmat(3))))[::2]
                emittances = invariants[np.argsort(np.argsort(modes.mode_emittances))[:2]]
            cells, energy = self.ring.periodicity, self.ring.energy
            cell_time = self.ring.circumference / (cells * self.ring.beta * SPEED_OF_LIGHT)
        rates, phases, momentum = modes.damping_rates, modes.tunes, 1 + delta
        figures = {
            **dict(zip(("tune_a", "tune_b"), phases * cells, strict=False)),
            **dict(zip(("emittance_a", "emittance_b"), emittances / momentum, strict=True)),
            **dict(zip(("j_a", "j_b", "j_e"), 4 * rates / rates.sum(), strict=True)),
            **dict(zip(("tau_a", "tau_b", "tau_e"), cell_time / rates, strict=True)),
            "energy_loss": rates.sum() * cells * energy * momentum / 2,  # Robinson's sum rule
            "energy_spread": np.abs(self.beam[4, 4]) ** 0.5 / momentum,
            "bunch_length": np.abs(self.beam[5, 5]) ** 0.5,
            "synchrotron_tune": min(phases[2], 1 - phases[2]) * cells,
        }
        return {name: float(value) for name, value in figures.items()}
