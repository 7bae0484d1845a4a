"""A ``carried`` lattice as the text of a Bmad file."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from radint.engine.arrays import J4, Array, ratio
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import Face
from radint.engine.optics.transport import line_map
from radint.engine.particle import ELECTRON, MUON, PROTON
from radint.engine.radiation.field import radiating
from radint.engine.tracking.body import Bodies

from ..common.conventions import TimedCoordinates
from ..common.remainders import with_maps_scaled
from .bends import in_bmad_models, is_bend
from .placing import alignments

#: The class of an element, and its attributes.
_Element: TypeAlias = tuple[str, dict[str, Any]]
_SPECIES = {
    ELECTRON.mass: ("electron", "positron"),
    MUON.mass: ("muon", "antimuon"),
    PROTON.mass: ("antiproton", "proton"),
}
#: Names that Bmad keeps for its statements and its classes of elements.
_RESERVED = """beginning end beam particle_start parameter bmad_com ptc_com space_charge_com ring
cell use call title print return end_file expand_lattice no_digested superimpose no_superimpose
slice_lattice start_branch_at combine_consecutive_elements merge_elements remove_elements line list
use_local_lat_file calc_reference_orbit write_digested parser_debug redef debug_marker
ab_multipole ac_kicker beambeam beginning_ele capillary converter crab_cavity crystal custom
def_bmad_com def_line def_mad_beam def_parameter def_particle_start def_ptc_com def_space_charge_com
detector diffraction_plate drift e_gun ecollimator elseparator em_field feedback fiducial fixer
floor_shift foil fork girder gkicker group hkicker hybrid instrument kicker lcavity lens marker mask
match mirror monitor multilayer_mirror multipole null_ele octupole overlay patch photon_fork
photon_init pickup pipe quadrupole ramper rbend rcollimator rf_bend rfcavity sad_mult sample sbend
sextupole sol_quad solenoid taylor thick_multipole undulator vkicker wiggler""".split()
_HIGHEST_ORDER, _LONGEST_NAME = 21, 32
#: The phase advance [rad] of a step: in any magnet, and of a gradient that Bmad applies in kicks.
_STEP_PHASE, _KICK_PHASE, _FEWEST_STEPS = 0.05, 0.004, 10
#: [1/m] Bmad's bend is linear if it has a gradient, however small, and else exact.
_TOKEN_GRADIENT = 1e-9
#: [m] The bend that carries a pole face standing alone.
_SLIVER = 1e-7
#: A term of second order below this is the rounding of a difference.
_NO_TERM = 1e-8
_AT = {(True, True): "both_ends", (True, False): "entrance_end", (False, True): "exit_end"}


def written(lattice: Lattice, refine: float = 1, slices: Array | int = 0) -> tuple[str, Array]:
    """The file of the whole ring, and how many of Bmad's elements each row has become.

    ``refine`` multiplies the steps. With ``slices`` for each row, a magnet is cut into so many, and
    a wiggler into its periods: ``emit_6d`` samples an element at 17 points, whatever its field.
    """
    lattice, sizes = in_bmad_models(lattice)
    cuts = np.repeat(np.broadcast_to(slices, len(sizes)), sizes)
    builder, names = _Builder(with_maps_scaled(lattice), refine, cuts), _Names()
    rows = [
        [names.of(name, element) for element in builder.elements(row)]
        for row, name in enumerate(lattice.name)
    ]
    line = [name for row in rows for name in row]
    if lattice.path_change is not None:
        longer = np.eye(7)
        longer[5, 6] = _wiggle_path(lattice) - lattice.path_change / lattice.periodicity
        line += [names.of("path_change", each) for each in _taylor(lattice, longer)]
    settings = {
        "parameter[geometry]": "closed",
        "parameter[particle]": _species(lattice),
        "parameter[e_tot]": repr(float(lattice.energy)),
        "particle_start[pz]": repr(float(lattice.delta)),
        "bmad_com[radiation_damping_on]": "T" if lattice.radiates else "F",
    }
    statements = [
        *(f"{key} = {value}" for key, value in settings.items()),
        *names.definitions,
        f"cell: line = ({', '.join(line)})",
        f"ring: line = ({lattice.periodicity}*cell)",
        "use, ring",
    ]
    return "".join(map(_wrapped, statements)), np.add.reduceat(
        [len(row) for row in rows], np.cumsum(sizes) - sizes
    )


def _wiggle_path(lattice: Lattice) -> float:
    """[m] what the wiggles add to a period. Bmad counts that as a part of the design path."""
    rigidity, extra = lattice.particle.rigidity(lattice.energy), 0.0
    for row in np.flatnonzero(lattice.differs_in(["wiggler"])):
        slope = lattice.column("wiggler")[row].wave.potential * lattice.field_scale[row] / rigidity
        extra += lattice.length[row] * np.mean(np.abs(slope) ** 2) / 2
    return extra


def _wrapped(statement: str) -> str:
    """Bmad continues a line that ends with a comma."""
    glued = re.sub("(?<!,) ", "\0", statement)
    lines = textwrap.fill(
        glued, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return lines.replace("\0", " ") + "\n"


def _species(lattice: Lattice) -> str:
    particle = lattice.particle
    for mass, names in _SPECIES.items():
        if math.isclose(particle.mass, mass, rel_tol=1e-5) and abs(particle.charge) == 1:
            return names[particle.charge > 0]
    raise FrameworkError(
        f"radint writes Bmad files for electrons, muons and protons, not for {particle.name}"
    )


class _Names:
    """Gives each distinct element a name that Bmad takes, near to its own."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._known: dict[tuple[str, str], str] = {}
        self._taken, self._counts = set(_RESERVED), dict[str, int]()

    def of(self, name: object, element: _Element) -> str:
        stem = re.sub(r"[^a-z0-9_.]", "_", str(name).lower())[:_LONGEST_NAME]
        stem = stem if stem[:1].isalpha() else f"e{stem}"
        text = ", ".join([element[0], *_attributes(element[1])])
        if (stem, text) not in self._known:
            unique = stem
            while unique in self._taken:
                self._counts[stem] = self._counts.get(stem, 1) + 1
                unique = f"{stem}_{self._counts[stem]}"
            self._taken.add(unique)
            self._known[stem, text] = unique
            self.definitions.append(f"{unique}: {text}")
        return self._known[stem, text]


def _attributes(given: dict[str, Any]) -> Iterator[str]:
    for key, value in given.items():
        if key.startswith("{"):
            yield key.format(repr(float(value)))
        elif isinstance(value, str | int):
            yield f"{key} = {value}"
        elif value:
            yield f"{key} = {float(value)!r}"


def _taylor(
    lattice: Lattice, affine: Array, length: float = 0.0, second: Any = None
) -> list[_Element]:
    """A given map, unless it would do nothing. ``second`` is its entry of ``second_order``."""
    if not length and second is None and (affine == np.eye(7)).all():
        return []
    beta = lattice.particle.beta(lattice.energy)
    given, squares = TimedCoordinates(beta, length).written(affine, second and second.terms)
    squares = np.triu(squares + np.tril(squares, -1).transpose(0, 2, 1))
    terms = {(i, str(j + 1)): given[i, j] for i, j in np.argwhere(given[:6, :6] != np.eye(6))}
    terms |= {(i, ""): given[i, 6] for i in np.flatnonzero(given[:6, 6])}
    terms |= {
        (i, f"{j + 1}{k + 1}"): squares[i, j, k] for i, j, k in np.argwhere(abs(squares) > _NO_TERM)
    }
    named = {f"{{{{{i + 1}: {{}} | {powers}}}}}": value for (i, powers), value in terms.items()}
    return [("taylor", {"l": length, **named} | ({"symplectify": "T"} if second else {}))]


def _multipoles(strengths: Array) -> dict[str, Any]:
    if strengths[_HIGHEST_ORDER + 1 :].any():
        raise FrameworkError(f"Bmad has no multipoles above the order {_HIGHEST_ORDER}")
    parts = {"b": strengths.real, "a": strengths.imag}
    return {f"{key}{n}": part[n] for key, part in parts.items() for n in np.flatnonzero(part)}


class _Builder:
    """Writes the rows of a lattice as Bmad's elements."""

    def __init__(self, lattice: Lattice, refine: float, slices: Array) -> None:
        self.lattice, self.bends, self.radiates = lattice, is_bend(lattice), radiating(lattice)
        self.strengths = lattice.multipoles_to(3) * lattice.field_scale[:, None]
        self.strengths[:, 0] += (lattice.field_scale - 1) * lattice.angle
        self.faces = lattice.edge_curvature * lattice.field_scale[:, None]
        kicked = np.abs(self.strengths[:, 1].imag)
        phase = Bodies.of(lattice).phase()
        steps = np.maximum(
            phase / _STEP_PHASE, np.sqrt(kicked * np.abs(lattice.length)) / _KICK_PHASE
        )
        is_cut = self.bends | (lattice.solenoid != 0) | self.strengths.any(axis=1)
        self.slices, self.by_period = np.maximum(slices * (is_cut & self.radiates), 1), slices.any()
        self.steps = np.ceil(np.maximum(steps, _FEWEST_STEPS) * refine / self.slices).astype(int)
        self.alignments, self.framed = alignments(lattice), lattice.differs_in(["entry"])

    def elements(self, row: int) -> list[_Element]:
        """The elements of one row, in order."""
        body, lattice = self._body(row), self.lattice
        if len(body) == 1 and row in self.alignments and body[0][0] not in ("drift", "taylor"):
            (kind, given), placed = body[0], self.alignments[row]
            turns = kind != "ab_multipole" or placed.keys() <= {"x_offset", "y_offset", "tilt"}
            if turns and "tilt" not in given and (kind == "sbend") == self.bends[row]:
                return [(kind, given | placed)]
        into, out = (_taylor(lattice, lattice.column(end)[row]) for end in ("entry", "exit"))
        return [*into, *body, *out]

    def _body(self, row: int) -> list[_Element]:
        lattice, count = self.lattice, int(self.slices[row])
        length, strengths = lattice.length[row], self.strengths[row]
        if lattice.matrix is not None and lattice.matrix[row].any():
            second = lattice.column("second_order")[row]
            return _taylor(lattice, lattice.matrix[row], length, second) or [("marker", {})]
        if lattice.rf_voltage[row]:
            wave = {"voltage": lattice.rf_voltage[row], "rf_frequency": lattice.rf_frequency[row]}
            wave |= {"phi0": lattice.rf_phase[row] / (2 * np.pi), "fringe_at": "no_end"}
            lens = [("ab_multipole", _multipoles(strengths))] if strengths.any() else []
            return [*lens, ("rfcavity", {"l": length, **wave})]
        if lattice.column("wiggler")[row]:
            periods = max(1, round(length / lattice.column("wiggler")[row].period))
            count = periods if self.by_period else 1
            return [self._wiggler(row, length / count)] * count
        if (
            length > 0
            and self.radiates[row]
            and (self.bends[row] or lattice.solenoid[row] or strengths.any())
        ):
            ends = [(n == 0, n == count - 1) for n in range(count)]
            pieces = {each: self._magnet(row, 1 / count, np.array(each)) for each in set(ends)}
            return [pieces[each] for each in ends]
        if not (thin := list(self._thin(row))):
            kind = "monitor" if lattice.kind[row] == "monitor" else "drift" if length else "marker"
            return [(kind, {"l": length})]
        gap: list[_Element] = [("drift", {"l": length / 2})] if length else []
        return [*gap, *thin, *gap]

    def _thin(self, row: int) -> Iterator[_Element]:
        lattice, strengths = self.lattice, self.strengths[row]
        if lattice.angle[row] or lattice.solenoid[row]:
            alone = lattice[row : row + 1].replace(entry=None, exit=None, length=np.zeros(1))
            affine = np.eye(7)
            affine[:4, 6], affine[:5, :5] = line_map(alone, np.zeros(4))
            affine[5, :4] = affine[:4, :4].T @ J4 @ affine[:4, 4]  # the path, to be symplectic
            yield from _taylor(lattice, affine)
            return
        for side in np.flatnonzero(self.faces[row]):
            sliver = {"l": _SLIVER, "g": self.faces[row, side]}
            yield "sbend", sliver | self._faces(row, np.arange(2) == side)
        if strengths[1:].any():
            yield "ab_multipole", _multipoles(strengths)
        elif strengths[0] or lattice.kind[row] == "corrector":
            yield "kicker", {"hkick": -strengths[0].real, "vkick": strengths[0].imag}

    def _magnet(self, row: int, share: float, ends: Array) -> _Element:
        """A ``share`` of a thick magnet, with the fringes of those ``ends`` that it has."""
        lattice, rest = self.lattice, self.strengths[row] * share
        length = lattice.length[row] * share
        given: dict[str, Any] = {"l": length}
        if self.bends[row]:
            kind, h = "sbend", lattice.curvature[row]
            # The faces have the field g + dg, and b0 adds to that of the body alone.
            step = self.faces[row, 0] or self.faces[row, 1]
            dg = step - h if step else rest[0].real / length
            dg = dg if abs(dg) > 1e-14 * abs(h) else 0.0
            token = 0.0 if lattice.curvature_terms[row] else _TOKEN_GRADIENT / length
            given |= {
                "g": h,
                "dg": dg,
                "k1": rest[1].real / length or token,
                "k2": 2 * rest[2].real / length,
            }
            given |= self._faces(row, ends & (self.faces[row] != 0))
            # Bmad's vertical kick grows with x. Made symplectic, that is a skew gradient; undo it.
            rest.imag[1] -= h * rest[0].imag / 2
            error = rest[0].real - dg * length
            rest.real[:3] = error if abs(error) > 1e-14 * abs(h * length) else 0.0, 0.0, 0.0
        elif lattice.solenoid[row]:
            kind, given["ks"] = (
                "solenoid",
                lattice.solenoid[row] * lattice.field_scale[row] * share / length,
            )
            if rest[1].real:
                kind, given["k1"], rest.real[1] = "sol_quad", rest[1].real / length, 0.0
        elif rest[1]:
            kind, given["k1"], rest.real[1] = "quadrupole", rest[1].real / length, 0.0
            if at := _AT.get(tuple(ends & (lattice.column("end_fringe")[row] != 0))):
                given |= {"fringe_type": "hard_edge_only", "fringe_at": at}
        elif rest[2:].any():
            kind, given["k2"], rest.real[2] = "sextupole", 2 * rest[2].real / length, 0.0
        else:
            kind = "kicker"
        # Bmad's integrals count a kick, but not b0. Only a kicker's kick turns with its tilt.
        if kind == "kicker" or (kind == "sextupole" and not self.framed[row]):
            given["hkick"], given["vkick"], rest[0] = -rest[0].real, rest[0].imag, 0.0
        if kind == "sbend" and (given["k2"] or rest[1:].any()):
            given["symplectify"] = "T"  # Bmad's multipole kick in a bend is not symplectic
        if rest.any():
            given |= _multipoles(rest) | {"scale_multipoles": "F"}
        return kind, given | {"num_steps": int(self.steps[row])}

    def _faces(self, row: int, present: Array) -> dict[str, Any]:
        lattice = self.lattice
        if not present.any():
            return {"fringe_at": "no_end"}
        angle, fringe = lattice.edge_angle[row] * present, lattice.fringe[row] * present
        curved = (lattice.column("face_model")[row] == Face.PLAIN)[present].any()
        if curved:  # this face of Bmad's is linear in the soft fringe
            per_fringe = self.faces[row] * (1 + np.sin(angle) ** 2) / np.cos(angle)
            weakening = np.tan(angle) - np.tan(angle - per_fringe * fringe)
            fringe = ratio(weakening * np.cos(angle) ** 2, per_fringe)
        given = {"e1": angle[0], "e2": angle[1], "fringe_at": _AT[tuple(present)]}
        if fringe.any():
            given |= {"hgap": 0.5, "hgapx": 0.5, "fint": fringe[0], "fintx": repr(float(fringe[1]))}
        return given | {"fringe_type": "basic_bend" if curved else "linear_edge"}

    def _wiggler(self, row: int, length: float) -> _Element:
        device = self.lattice.column("wiggler")[row]
        wave, helical = device.harmonics[0], len(device.harmonics) == 2
        given = {
            "l": length,
            "l_period": device.period,
            "b_max": wave.field * self.lattice.field_scale[row],
        }
        given |= {"field_calc": "helical_model" if helical else "planar_model"}
        given |= {"kx": wave.roll_off * 2 * np.pi / device.period}
        return "wiggler", given | ({"tilt": np.pi / 2} if wave.plane == "y" else {})
