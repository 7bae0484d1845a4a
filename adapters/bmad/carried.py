"""What Bmad can hold of a lattice, and notices that name the rest."""

import math

import numpy as np

from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about
from radint.engine.radiation.field import radiating
from radint.engine.wiggler import Harmonic, Wiggler


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice without what Bmad has no element for, and notices that name what was lost."""
    thin = (lattice.length == 0) & radiating(lattice)
    devices = [device and _nearest_wiggler(device) for device in lattice.column("wiggler")]
    steady = (lattice.rf_voltage != 0) & (lattice.rf_frequency == 0)
    has_field = lattice.multipoles.any(axis=1) | (lattice.solenoid != 0)
    reasons = {
        "thin elements do not radiate in Bmad": thin & has_field & (lattice.angle == 0),
        "in Bmad these thin bends radiate along their lrad, not at one point": thin
        & (lattice.angle != 0),
        "a lumped energy loss, a crab cavity or a cavity of zero frequency is a drift in the Bmad "
        "file": (lattice.energy_loss != 0) | lattice.differs_in(["crab_voltage"]) | steady,
        "the solenoid's field is uniform in the Bmad file": lattice.differs_in(["solenoid_slope"]),
        "Bmad's wiggler has one planar or helical wave; it gets the same energy loss": np.array(
            [
                _waves(a) != _waves(b)
                for a, b in zip(devices, lattice.column("wiggler"), strict=True)
            ]
        ),
    }
    notices = [
        n for why, rows in reasons.items() for n in about("not-carried", lattice.name[rows], why)
    ]
    held = lattice.replace(
        wiggler=None if lattice.wiggler is None else np.array(devices, object),
        rf_voltage=np.where(steady, 0.0, lattice.rf_voltage),
        energy_loss=np.zeros(len(lattice)),
        field_length=np.where(thin & (lattice.angle == 0), 0.0, lattice.field_length),
        crab_voltage=None,
        solenoid_slope=None,
    )
    return held, notices


def _waves(device: Wiggler | None) -> list[tuple[str, float, float]]:
    """What counts of a wiggler's waves: their plane, period and strength."""
    if device is None:
        return []
    waves = (wave for wave in device.harmonics if wave.field)
    return sorted((w.plane, device.period / w.number, round(abs(w.field), 12)) for w in waves)


def _nearest_wiggler(device: Wiggler) -> Wiggler:
    main = max(device.harmonics, key=lambda wave: abs(wave.field))
    period, field = device.period / main.number, math.hypot(*(w.field for w in device.harmonics))
    planar = Wiggler(
        period, (Harmonic(field, plane=main.plane, roll_off=main.roll_off / main.number),)
    )
    half = field / math.sqrt(2)
    helical = Wiggler(period, (Harmonic(half), Harmonic(half, phase=math.pi / 2, plane="y")))
    return helical if _waves(helical) == _waves(device) else planar
