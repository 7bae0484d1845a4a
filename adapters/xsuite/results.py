"""Xsuite's own answers, under radint's names. Every function here works on a copy of the line."""

import copy as copying
from typing import Any

import numpy as np

from radint.engine.added_rf import AddedRF
from radint.engine.arrays import Array, ratio
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice

from .classes import APERTURES, BENDS, DELAYS, DRIFTS, MONITORS, Part
from .convert import to_lattice
from .elements import Elements, resolved
from .export import reference_particle
from .export.elements import KICKS_A_STEP
from .magnets import has_straight_body
from .opening import import_xtrack, running


def working_copy(
    line: Any, lattice: Lattice, slices: int = 1, kick_steps: int = 0, tapered: bool = False
) -> Any:
    """A copy at the lattice's energy, without radiation, apertures or expressions.

    Each place has an element of its own. A bend, thick or thin, is cut into so many ``slices``.
    With ``kick_steps``, each thick magnet is integrated in at least so many steps of sixth order.
    The copy keeps the line's ``delta_taper`` if it is to be ``tapered``.
    """
    xt = import_xtrack()
    with running("copying the line"):
        elements, names = _copied_elements(xt, line)
        for element in elements.values():
            if kick_steps:
                _refine(element, kick_steps)
            if not tapered and hasattr(getattr(element, "_xobject", None), "delta_taper"):
                element._xobject.delta_taper = 0
        if line.config.get("XTRACK_USE_EXACT_DRIFTS"):
            _write_exact_drifts(xt, Elements(line), elements, names)
        copy = xt.Line(elements=elements, element_names=names)
        copy.particle_ref = reference_particle(xt, lattice)
        if slices > 1:
            _slice_bends(xt, copy, slices)
    return copy


def _copied_elements(xt: Any, line: Any) -> tuple[dict[str, Any], list[str]]:
    """The elements of the copy, with the parents of its slices, and the names of its places."""
    known, buffer = line._element_dict, xt.Marker()._buffer
    elements, names = {}, []
    for place, name in enumerate(line.element_names):
        original, twin_name = resolved(known, name), f"{name}_{place}"
        twin = elements[twin_name] = _twin(xt, original, buffer)
        names.append(twin_name)
        if getattr(original, "parent_name", None) is not None:
            twin.parent_name = key = f"{original.parent_name}_parent"
            if key not in elements:
                elements[key] = _twin(xt, resolved(known, original.parent_name), buffer)
            twin._parent = elements[key]
            # As after Xsuite's own slicing: a tracker moves all elements into one buffer.
            elements[key]._movable = True
    return elements, names


def _twin(xt: Any, element: Any, buffer: Any) -> Any:
    if type(element).__name__ in (*APERTURES, *MONITORS):
        return xt.Marker(_buffer=buffer)
    if not isinstance(element, xt.BeamElement):
        return copying.copy(element)
    twin = element.copy(_buffer=buffer)
    if hasattr(twin._xobject, "radiation_flag"):
        twin._xobject.radiation_flag = 0
    if getattr(twin, "name_associated_aperture", None) is not None:
        twin.name_associated_aperture = None
    return twin


def _write_exact_drifts(
    xt: Any, line: Elements, elements: dict[str, Any], names: list[str]
) -> None:
    """As elements and not as an option of the line, for which Xsuite would have to compile."""
    drifts = (line.of_class(*DRIFTS) | line.being(Part.DRIFT)) & ~has_straight_body(line)
    for row in np.flatnonzero(drifts).tolist():
        elements[names[row]] = xt.Drift(length=line.length[row], model="exact")


def _refine(element: Any, steps: int) -> None:
    if hasattr(element, "num_multipole_kicks") and hasattr(element, "integrator"):
        automatic = abs(getattr(element, "angle", 0.0)) / (2 * np.pi * 5e-4)  # Xsuite's own choice
        kicks = max(element.num_multipole_kicks or automatic, KICKS_A_STEP)
        element.integrator = "yoshida-6"
        element.num_multipole_kicks = int(max(2 * kicks, steps * KICKS_A_STEP))


def _slice_bends(xt: Any, copy: Any, slices: int) -> None:
    line, bends = Elements(copy), to_lattice(copy).angle != 0
    thick = (line.of_class(*BENDS) & ~line.of_class("Magnet")) | (line["hxl"] != 0)
    thick &= (line.length != 0) & bends
    thin = (line.of_class("Multipole") | line.being(Part.THIN)) & (line.length == 0) & bends
    known, names = copy._element_dict, []
    for name, is_thin in zip(line.names, thin, strict=True):
        names += [name] * (slices if is_thin else 1)
        if is_thin and hasattr(known[name], "weight"):
            known[name].weight /= slices
        elif is_thin:
            for key in ("knl", "ksl", "hxl", "length"):
                setattr(known[name], key, getattr(known[name], key) / slices)
    copy.element_names = names
    if thick.any():
        cut = xt.Uniform(slices, mode="thick")
        chosen = [xt.Strategy(cut, name=name, exact=True) for name in line.names[thick]]
        copy.slice_thick_elements([xt.Strategy(None), *chosen], with_progress=False)
        parents = set(line.names[thick])
        for element in copy._elements:
            if getattr(element, "parent_name", None) in parents:
                element.delta_taper = known[element.parent_name].delta_taper


def design_fields(line: Any, lattice: Lattice) -> tuple[Array, Array, Array]:
    """Of each element, as Xsuite tables it: length, design curvature in x + iy, gradient."""
    with running("get_table"):
        table = working_copy(line, lattice).get_table(attr=True)
    length, angle, tilt, k1l = (table[n][:-1] for n in ("length", "angle", "rot_s_rad", "k1l"))
    return length, ratio(angle, length) * np.exp(1j * tilt), ratio(k1l, length)


def radiation_integrals(copy: Any, lattice: Lattice, delta: float) -> dict[str, float]:
    """``twiss4d(radiation_integrals=True)`` at a momentum offset. Its x and y are named a and b."""
    with running("twiss4d"):
        twiss = copy.twiss4d(delta0=delta, radiation_integrals=True, chrom=False)
    whole = {
        **{f"i{n}": twiss[f"rad_int_i{n}"] for n in (2, 3)},
        "i1": twiss.rad_int_i1x + twiss.rad_int_i1y,
        "energy_loss": twiss.rad_int_energy_loss,
    }
    figures = {"energy_spread": twiss.rad_int_sigma_delta}
    for mode, plane in zip("ab", "xy", strict=True):
        whole |= {f"i{n}{mode}": twiss[f"rad_int_i{n}{plane}"] for n in (4, 5)}
        whole[f"tune_{mode}"] = twiss[f"q{plane}"]
        figures[f"emittance_{mode}"] = twiss[f"rad_int_eq_gemitt_{plane}"]
    for mode, plane in zip("abe", ("x", "y", "zeta"), strict=True):
        figures[f"j_{mode}"] = twiss[f"rad_int_partition_number_{plane}"]
        figures[f"tau_{mode}"] = 1 / twiss[f"rad_int_damping_constant_{plane}_s"]
    figures |= {name: value * lattice.periodicity for name, value in whole.items()}
    return {name: float(value) for name, value in figures.items()}


def radiation_analysis(
    copy: Any,
    lattice: Lattice,
    delta: float,
    rf: AddedRF | None = None,
    taper: bool = False,
    method: str = "kick_as_co",
) -> dict[str, float]:
    """``twiss(radiation_analysis=True)``, with the time of a turn set for a momentum offset.

    ``rf`` stands in for the line's cavities. With ``taper`` the magnets are first scaled to the
    energy sawtooth. ``method`` is Xsuite's ``radiation_method``. The copy is used up.
    """
    xt = import_xtrack()
    with running("twiss with radiation_analysis"):
        _set_rf(xt, copy, delta, rf)
        copy.configure_radiation(model="mean")
        if taper:
            copy.compensate_radiation_energy_loss(verbose=False)
        twiss = copy.twiss(radiation_analysis=True, radiation_method=method, chrom=False)
    cells, momentum = lattice.periodicity, 1 + delta
    emittances = np.array([twiss.eq_gemitt_x, twiss.eq_gemitt_y, twiss.eq_gemitt_zeta])
    spreads = np.sqrt(np.abs(twiss.W_matrix[0, 4:] ** 2 @ np.repeat(emittances, 2)))
    figures = {
        "tune_a": twiss.qx * cells,
        "tune_b": twiss.qy * cells,
        **dict(zip(("emittance_a", "emittance_b"), emittances / momentum, strict=False)),
        **dict(zip(("j_a", "j_b", "j_e"), twiss.partition_numbers, strict=True)),
        **dict(zip(("tau_a", "tau_b", "tau_e"), 1 / twiss.damping_constants_s, strict=True)),
        "energy_loss": twiss.energy_loss * cells,
        "energy_spread": spreads[1] / momentum,
        "bunch_length": spreads[0],
        "synchrotron_tune": abs(twiss.qs) * cells,
    }
    return {name: float(value) for name, value in figures.items()}


def _set_rf(xt: Any, copy: Any, delta: float, rf: AddedRF | None) -> None:
    """Let a particle of offset ``delta`` at zeta = 0 keep its time, at the stable phase."""
    copy.discard_tracker()
    own = to_lattice(copy)
    cavities = {}
    for row, (name, element) in enumerate(zip(copy.element_names, copy._elements, strict=True)):
        if type(element).__name__ in DELAYS:
            copy._element_dict[name] = xt.Marker()
        elif own.rf_voltage[row]:
            cavities[row] = getattr(element, "_parent", element)
    if rf is not None:
        for cavity in cavities.values():
            cavity.voltage = 0.0
        own, cavities = rf.put_in(own), {0: xt.Cavity(voltage=rf.voltage)}
        copy.env.elements["added_rf"] = cavities[0]
        copy.element_names = ["added_rf", *copy.element_names]
    if (system := own.rf) is None:
        raise FrameworkError("radiation_analysis needs a powered cavity")
    still = copy.twiss4d(delta0=delta, radiation_integrals=True)
    slip = still.zeta[-1] - still.zeta[0]
    delay = system.stable_delay(still.rad_int_energy_loss, above_transition=still.slip_factor > 0)
    if delay is None:
        raise FrameworkError("the RF voltage is too low for radiation_analysis")
    for row, cavity in cavities.items():
        for name in ("harmonic", "lag_taper", "phase_taper"):
            if hasattr(cavity, name):
                setattr(cavity, name, 0.0)
        cavity.frequency, cavity.lag, cavity.absolute_time = own.rf_frequency[row], 0.0, False
        cavity.phase = np.pi - own.rf_phase[row] + 2 * np.pi * own.rf_frequency[row] * delay
    copy.discard_tracker()
    copy.env.elements["turn_delay"] = xt.TimeDelay(shift_zeta=slip)
    copy.element_names = [*copy.element_names, "turn_delay"]
