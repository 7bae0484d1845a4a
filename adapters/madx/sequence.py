"""A MAD-X sequence as MAD-X has it: what sessions, scripts and tables are all read into."""

from dataclasses import dataclass, field

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.notices import Notice
from radint.engine.particle import Particle

BENDS = ("sbend", "rbend")
KICKERS = ("kicker", "tkicker", "hkicker", "vkicker")
#: Elements without a field of their own.
PASSIVE = tuple(
    "drift marker monitor hmonitor vmonitor slmonitor blmonitor imonitor instrument placeholder "
    "collimator ecollimator rcollimator sixmarker".split()
)

_BEND = "angle tilt k0 k1 k1s k2 e1 e2 fint fintx hgap ktap h1 h2 kill_ent_fringe kill_exi_fringe"
#: The scalar attributes that radint reads, by element type.
ATTRIBUTES = {
    keyword: tuple(names.split())
    for keyword, names in {
        "sbend": _BEND,
        "rbend": _BEND,
        "quadrupole": "k1 k1s tilt ktap",
        "sextupole": "k2 k2s tilt ktap",
        "octupole": "k3 k3s tilt ktap",
        "multipole": "angle tilt lrad ktap",
        "dipedge": "h e1 fint hgap tilt",
        "kicker": "hkick vkick tilt lrad",
        "tkicker": "hkick vkick tilt lrad",
        "hkicker": "hkick tilt lrad",
        "vkicker": "vkick tilt lrad",
        "elseparator": "ex ey tilt ex_l ey_l",
        "solenoid": "ks ksi lrad xtilt rot_start",
        "rfcavity": "volt lag lagtap freq harmon",
        "crabcavity": "volt lag freq tilt",
        "srotation": "angle",
        "xrotation": "angle",
        "yrotation": "angle",
        "translation": "dx dy ds",
    }.items()
}
#: TWISS reads these under another name; that gives the attribute itself while it is zero.
READ_AS = {("hkicker", "hkick"): "kick", ("vkicker", "vkick"): "kick"}
#: Elements over whose length TWISS does not move the beam.
NO_DRIFT = tuple(
    "dipedge srotation xrotation yrotation translation multipole beambeam changeref changerefp0 "
    "hacdipole vacdipole nllens rfmultipole thinwire sixmarker".split()
)
#: The columns of ``Sequence.alignment``, as EALIGN names them.
ALIGNMENT = ("dx", "dy", "ds", "dphi", "dtheta", "dpsi")
#: MAD-X keeps multipoles up to this order.
ORDERS = 21

#: MAD-X's BEAM has this energy [eV] when none was given.
DEFAULT_ENERGY = 1e9
_ABSURD_ENERGY = 1e15


@dataclass(frozen=True)
class Sequence:
    """The nodes of an expanded sequence. Values are MAD-X's own, before BV is applied."""

    name: str
    names: Array
    keyword: Array
    length: Array  #: along the arc
    values: dict[str, Array]  #: by attribute; zero where an element has none
    knl: Array  #: (n, orders) complex: KNL + i KSL of multipoles
    field_errors: Array  #: (n, orders) complex: DKN + i DKS, integrated
    alignment: Array  #: (n, 6): EALIGN errors and permanent misalignments
    particle: Particle
    energy: float | None  #: [eV]; None where it was never given
    bv: int = 1
    #: By the row of each MATRIX: RM beside KICK, as a 7x7 map, and the 6x6x6 TM.
    matrices: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    thin_focusing: bool = True  #: the option THIN_FOC
    thin_curvature: bool = False  #: the option THIN_CF
    wires: tuple[int, ...] = ()  #: the rows of collimators that carry a CURRENT
    corrected: bool = False  #: whether any kick comes from CORRECT, and so lives in a node
    is_range: bool = False  #: whether it is in use with a RANGE
    radiates: bool = False  #: the beam's RADIATE
    delta: float = 0.0
    notices: tuple[Notice, ...] = ()

    def __getitem__(self, attribute: str) -> Array:
        return self.values.get(attribute, np.zeros(len(self.names)))

    @property
    def changes_on_use(self) -> bool:
        """Whether a plain USE would drop something: errors, corrections or a range."""
        errors = self.alignment.any() or self.field_errors.any()
        return bool(errors or self.corrected or self.is_range)

    def of_type(self, *keywords: str) -> Array:
        """A mask of the elements of these types."""
        mask: Array = np.zeros(len(self.names), bool)
        for keyword in keywords:
            mask |= self.keyword == keyword
        return mask

    def energy_or(self, given: float | None) -> float:
        """The energy to use [eV]: the given one, or the beam's."""
        energy = given or self.energy
        if energy is None:
            raise InputError(
                "no energy is given, or only MAD-X's default of 1 GeV; give one, as "
                'in --energy 2.7GeV or energy="2.7GeV"'
            )
        if given is None and energy > _ABSURD_ENERGY:
            raise InputError(f"the BEAM has an energy of {energy / 1e9:g} GeV; give it in GeV")
        return energy


def beam_energy(energy: float) -> float | None:
    """The energy [eV] of a MAD-X beam, or None if it may be the default."""
    return None if energy * 1e9 == DEFAULT_ENERGY else energy * 1e9
