"""One function of a code beside radint, and the known causes of a difference between the two."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice

from .checks import NEITHER, Experiment
from .methods import Methods
from .pairing import Pairing
from .quantities import OPTICAL, Values, modes_swapped, moved, paired
from .sums import sums_of, to_sums

#: The causes that have been taken out so far, in order.
Active: TypeAlias = tuple["Cause", ...]


@cache
def _table() -> dict[str, list[str]]:
    lines = Path(__file__).with_name("causes.md").read_text("utf-8").splitlines()
    rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("| "))
    return {name: cells for name, _, *cells in rows}


@dataclass(frozen=True, eq=False)
class Cause:
    """A row of ``causes.md``, and how it is tested.

    With a ``lattice``, ``shares``, a ``formula`` or ``sums``, radint imitates it. Otherwise the
    code is run again, and its study knows by the key what to change.
    """

    name: str
    #: Whether it can matter on this ring, or the names of the elements in which it can.
    applies: Callable[[Any], Any] = lambda _: True
    #: How radint imitates it: with another lattice, or with other shares of the integrals.
    lattice: Callable[[Any, Lattice], Lattice] | None = None
    shares: Callable[[Any, Equilibrium, Shares], Shares] | None = None
    formula: Callable[[Equilibrium, Shares], Shares] | None = None  #: the same, without the study
    at_design_energy: bool = False  #: whether the figures of those shares ignore the offset
    sums: Callable[[Values], Values] | None = None  #: or how the code's own sums are put right
    refines: str = ""  #: what is doubled until the code's figures converge
    #: A measurement on this ring in words, and whether it shows the code at fault.
    proof: Callable[[Any, Active], tuple[str, bool]] | None = None
    #: Both solve the ring at this other loss a turn; the figures are scaled back by radint's.
    other_loss: Callable[[Methods], Methods] | None = None

    @property
    def key(self) -> str:
        """Its name in a result."""
        return self.name.split()[0]

    @property
    def reruns(self) -> bool:
        """Whether the code is run again."""
        return (
            not (self.lattice or self.shares or self.formula or self.sums)
            or self.test().favours == NEITHER
        )

    def test(self, code: str = "", names: str = "some elements") -> Experiment:
        """Its texts for one function and some elements, as yet without advice."""
        why, what, trust = (text.format(code=code, names=names) for text in _table()[self.name])
        return Experiment(self.key, what, "", trust.partition(";")[0], why)


class Study:
    """As it stands here, this compares the ``results`` of an origin and knows no causes."""

    function: ClassVar[str] = ""  #: its name, if the code has several
    is_envelope: ClassVar[bool] = False
    causes: ClassVar[Sequence[Cause]] = ()  #: in the order in which they are tried
    whose_shares: ClassVar[str] = "the framework's"

    def __init__(self, pairing: Pairing) -> None:
        self.pairing, self.methods, self.source = pairing, pairing.methods, pairing.source
        self.origin: Any = self.source.origin  #: each code's studies state its class
        self.still: Any = pairing.still
        self.found = found = self.methods.integrals
        self.code = f"{pairing.still.name} {self.function}".strip()
        #: The code's integrals of the ring as it is, computed once.
        self.given = cache(lambda: pairing.still.results(found))
        self.method, self.claimed, self.notes = self.methods.claims(self.is_envelope)
        self.notes += pairing.notes
        self.open: set[str] = set()  #: the figures that still differ
        self.active: Active = ()
        self._solved = cache(lambda causes: solve(self.lattice(causes), found.delta))

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        """The code's figures, with its steps or slices refined to a level."""
        return self.given()

    def levels(self, cause: Cause) -> Sequence[float]:
        """The levels of a refinement, each twice the one before."""
        return (1, 2, 4, 8, 16, 32)

    def shares(self) -> Shares:
        """The code's own shares of the integrals, where it has them."""
        return {}

    @property
    def swapped(self) -> bool:
        """Whether the code's first mode is radint's mode b."""
        return modes_swapped(self.given(), self.claimed, self.found.periods)

    def theirs(self, active: Active, level: float = 1) -> dict[str, float]:
        """The code's figures that radint has too, under the names of radint's modes."""
        others = [cause.other_loss(self.methods) for cause in active if cause.other_loss]
        given = self.run(active, level, others[-1] if others else self.methods)
        figures = paired(given, self.claimed, self.found.periods)
        if bad := [name for name, value in figures.items() if not math.isfinite(value)]:
            raise FrameworkError(f"it gave NaN for {', '.join(bad)}")
        for mode in "abe":  # some codes give the damping time of a growing mode without its sign
            if (name := f"tau_{mode}") in figures:
                figures[name] = math.copysign(figures[name], figures.get(f"j_{mode}", 1.0))
        return moved(figures, others[-1].result(self.method), self.claimed) if others else figures

    def lattice(self, active: Active) -> Lattice:
        """radint's model of the ring, as these causes change it."""
        lattice = self.source.lattice
        for cause in active:
            lattice = cause.lattice(self, lattice) if cause.lattice else lattice
        return lattice

    def ring(self, active: Active) -> Equilibrium:
        """The integrals of that lattice."""
        changes = tuple(cause for cause in active if cause.lattice)
        return self._solved(changes) if changes else self.found

    def ours(self, active: Active) -> dict[str, float]:
        """The sums of radint's integrals, with these causes imitated."""
        self.active, found = active, self.ring(active)
        shares = found.integrals.shares
        for cause in active:
            shares = shares | cause.shares(self, found, shares) if cause.shares else shares
            shares = shares | cause.formula(found, shares) if cause.formula else shares
        totals = {name: float(share.sum()) * found.periods for name, share in shares.items()}
        if not totals["i2"] > 0:
            raise FrameworkError("nothing in this ring radiates by that formula")
        delta = 0.0 if any(cause.at_design_energy for cause in active) else found.delta
        optical = {n: getattr(found, n) for n in OPTICAL}
        return sums_of(self.methods.with_rf(found.lattice), delta, totals) | to_sums(optical, {})
