"""Each column and header value of a twiss table against the rebuilt lattice, with its limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.equilibrium import solve
from radint.engine.errors import RadintError
from radint.engine.optics.transport import States, Transport, transport

from .as_twiss import closest_tune_approach, twiss_columns
from .tfs_table import TfsTable
from .twiss_table import is_centred

#: Limits on the tunes, and on orbit and dispersion relative to their largest value. On the axis
#: only rounding differs. On an orbit MAD-X cuts its maps off at second order, which moves the
#: tunes of a light source by 2e-3 at 1 mm.
_ON_AXIS, _ON_ORBIT = (1e-4, 1e-3), (5e-3, 0.05)
_FLOOR = 1e-7  # m or rad
_COUPLING_FLOOR = 2e-5
#: A sawtooth moves tunes and optics by less than this many times its own size.
_CHROMATIC = 30.0

#: The columns of orbit and dispersion: what each is, and its like in the other plane.
_PATHS = {
    "x": ("orbit", "y"),
    "y": ("orbit", "x"),
    "dx": ("dispersion", "dy"),
    "dy": ("dispersion", "dx"),
    "px": ("slope of the orbit", "py"),
    "py": ("slope of the orbit", "px"),
    "dpx": ("slope of the dispersion", "dpy"),
    "dpy": ("slope of the dispersion", "dpx"),
}
_OPTICS = {
    **dict.fromkeys(("r11", "r12", "r21", "r22"), "coupling"),
    **dict.fromkeys(("betx", "bety", "alfx", "alfy"), "optics function"),
}
_RIPKEN = {f"beta{i}{j}": "beta function" for i, j in product("12", repeat=2)}
_RMATRIX = {f"re{i}{j}": "matrix element" for i, j in product("1234", repeat=2)}
#: The stems of the header's MAX and RMS values: the column that each sums up, and what that is.
_SUMMED_UP = {
    "xco": ("x", "horizontal orbit"),
    "yco": ("y", "vertical orbit"),
    "dx": ("dx", "horizontal dispersion"),
    "dy": ("dy", "vertical dispersion"),
    "betx": ("betx", "horizontal beta"),
    "bety": ("bety", "vertical beta"),
}


@dataclass(frozen=True)
class Holding:
    """Each method yields a text for each figure that it holds: empty, or what is wrong."""

    table: TfsTable
    solved: Transport
    elements: Array  #: the element of each row of the table; negative before the solved part
    is_whole: bool  #: whether the table has a row for every stretch of the lattice

    @cached_property
    def _sawtooth(self) -> float:
        """The range of the energy in a table that was written with RADIATE."""
        return float(np.ptp(self.table.numbers("pt")))

    @cached_property
    def _limits(self) -> tuple[float, float]:
        on_orbit = max(np.abs(self.solved.between.orbit).max(), self._sawtooth) > 1e-6
        tunes, functions = _ON_ORBIT if on_orbit else _ON_AXIS
        tunes += self._tune_shift_of_faces * abs(self.table.number("deltap") or 0.0)
        return tunes + _CHROMATIC * self._sawtooth, functions + _CHROMATIC * self._sawtooth

    @property
    def _tune_shift_of_faces(self) -> float:
        """A bound for it. Under DELTAP MAD-X leaves this part at its design strength."""
        column = self.table.numbers
        faces = np.abs(np.tan(column("e1"))) + np.abs(np.tan(column("e2")))
        focusing = faces * np.abs(ratio(column("angle"), column("l")))
        optics = self.solved.between.optics[self.solved.line.slices.last[self.elements] + 1]
        beta = (optics[:, 0:4:2, :4] ** 2).sum(axis=2).max(axis=1)
        return float(focusing @ beta) / (4 * np.pi)

    @cached_property
    def _at_exits(self) -> dict[str, Array]:
        """Our columns at the start, and at the end of every element."""
        exits = np.append(0, self.solved.line.slices.last + 1)
        return twiss_columns(self.solved.between.at(exits), self.solved)

    def _limit(self, name: str, size: float) -> float:
        """How far a column may be off, whose largest value in the table is ``size``."""
        relative, ours = self._limits[1], self._at_exits
        if name not in _PATHS:
            # Near a resonance the optics magnify what the tunes may miss.
            return min(10 * relative, 0.8) * size + _COUPLING_FLOOR + 10 * self.table.rounding
        other = np.abs(ours[_PATHS[name][1]]).max()
        limit = relative * (size + 0.01 * other) + _FLOOR + self.table.rounding
        if "d" + name in ours:
            limit += 3 * self._sawtooth * np.abs(ours["d" + name]).max()
        return float(limit)

    def tunes(self) -> Iterator[str]:
        """The fractional tunes of a ring."""
        theirs = [self.table.number(key) for key in ("q1", "q2")]
        if None in theirs and self.table.columns.keys() >= {"mux", "muy"}:
            theirs = [float(self.table.numbers(key)[-1]) for key in ("mux", "muy")]
        tunes = self.solved.tunes
        if tunes is None or theirs[0] is None or theirs[1] is None:
            return
        miss = min(
            max(abs(math.remainder(a - theirs[0], 1)), abs(math.remainder(b - theirs[1], 1)))
            for a, b in (tunes, tunes[::-1])
        )
        text = "the tunes are {:.6f} and {:.6f}, the table's {:.6f} and {:.6f}"
        yield text.format(*tunes, *theirs) if miss > self._limits[0] else ""

    def columns(self) -> Iterator[str]:
        """Orbit, dispersion, coupling and optics, row by row."""
        table, usable = self.table, self.elements >= 0
        if is_centred(table):  # inside a magnet MAD-X reports in the magnet's own frame
            usable &= table.words("keyword") == "drift"
        if not usable.any():
            return
        ours = self._in_rows(self.elements[usable])
        places = self.solved.line.lattice.name[self.elements[usable]]
        labels = {name: what for name, (what, _) in _PATHS.items()} | _OPTICS
        # These hold zeros unless they were asked for, and RIPKEN puts eigenvectors into RE.
        # A powered cavity brings the synchrotron motion into it.
        if table.numbers("beta11").any():
            labels |= _RIPKEN
        elif table.numbers("re11").any() and not table.numbers("volt").any():
            labels |= _RMATRIX
        for name, what in labels.items():
            if name not in table.columns or name not in ours:
                continue
            theirs = table.numbers(name)[usable]
            miss = np.abs(ours[name] - theirs)
            worst = miss.argmax()
            text = f"the {what} {name.upper()} is off by {miss[worst]:.3g} at {places[worst]}"
            yield text if miss[worst] > self._limit(name, np.abs(theirs).max()) else ""
        for name in sorted({"mux", "muy"} & table.columns.keys() & ours.keys()):
            turns = ours[name] - table.numbers(name)[usable]
            miss = np.abs((turns - turns[0] + 0.5) % 1 - 0.5).max()
            limit = self._limits[0] + self._limit(name, 1 / (2 * np.pi))
            yield f"the phase {name.upper()} is off by {miss:.3g}" if miss > limit else ""

    def _in_rows(self, elements: Array) -> dict[str, Array]:
        if not is_centred(self.table):
            return {name: values[elements + 1] for name, values in self._at_exits.items()}
        slices, between = self.solved.line.slices, self.solved.between
        start, end = between.at(slices.first[elements]), between.at(slices.last[elements] + 1)
        middle = States((start.orbit + end.orbit) / 2, (start.optics + end.optics) / 2)
        return {n: v for n, v in twiss_columns(middle, self.solved).items() if n in self._at_exits}

    def extremes(self) -> Iterator[str]:
        """The header's DYMAX, YCORMS and the like."""
        # MAD-X looks wherever it could write a row, which may be inside the magnets.
        at_exits = self.is_whole and "s" in self.table.columns and not is_centred(self.table)
        for (stem, (name, what)), kind in product(_SUMMED_UP.items(), ("max", "rms")):
            theirs = self.table.number(stem + kind)
            if theirs is None or name not in self._at_exits:
                continue
            values = self._at_exits[name]
            if kind == "max":
                ours = float(np.abs(values).max())
                low, high = ours, ours if at_exits else 2 * ours
            else:  # a mean over the nodes, of which the thin ones may be left out unseen
                ours = float(np.sqrt(np.mean(values**2)))
                low, high = ours / 3, 3 * ours
            limit = self._limit(name, abs(theirs))
            text = f"the {what} has a {(stem + kind).upper()} of {ours:.4g} m, not {theirs:.4g} m"
            yield "" if low - limit <= theirs <= high + limit else text

    def coupling(self) -> Iterator[str]:
        """The header's DQMIN, which shows a coupling that leaves no vertical dispersion."""
        theirs, tunes = self.table.number("dqmin"), self.solved.tunes
        if theirs is None or tunes is None or "r11" not in self._at_exits:
            return
        ours, size = closest_tune_approach(self._at_exits, self.solved.line.lattice.s, tunes)
        # TWISS sums over other steps than these, and a tenth of the size may come from that.
        limit = self._limit("dqmin", theirs) + 0.1 * size
        text = f"the coupling has a DQMIN of {ours:.3g}, not {theirs:.3g}"
        yield text if abs(ours - theirs) > limit else ""

    def compaction(self) -> Iterator[str]:
        """The header's ALFA. With a powered cavity MAD-X's holds the synchrotron motion too."""
        theirs, lattice = self.table.number("alfa"), self.solved.line.lattice
        if not theirs or self.solved.tunes is None or self.table.numbers("volt").any():
            return
        try:
            ours = solve(lattice, self.solved.delta).momentum_compaction
        except RadintError:  # nothing radiates
            return
        # Reverse bends may cancel most of it.
        size = np.abs(lattice.angle) @ np.abs(self._at_exits["dx"][1:]) / lattice.length.sum()
        limit = self._limits[1] * max(size, abs(theirs)) + self.table.rounding
        text = f"the momentum compaction ALFA is {ours:.5g}, not {theirs:.5g}"
        yield text if abs(ours - theirs) > limit else ""

    def chromaticities(self) -> Iterator[str]:
        """The header's DQ1 and DQ2. MAD-X's are only right where the coupling is weak."""
        theirs, tunes = [self.table.number(key) for key in ("dq1", "dq2")], self.solved.tunes
        if tunes is None or theirs[0] is None or theirs[1] is None or "r11" not in self._at_exits:
            return
        lattice, step = self.solved.line.lattice, 1e-6
        r11, r12, r21, r22 = (self._at_exits[name] for name in ("r11", "r12", "r21", "r22"))
        if np.abs(r11 * r22 - r12 * r21).max() > 0.01:
            return
        try:
            shifted = transport(lattice, self.solved.delta + step).tunes
        except RadintError:
            return
        assert shifted is not None
        ours = (shifted - tunes) / step / lattice.particle.beta(lattice.energy)
        # The models of pole faces differ; the tunes stand for the natural chromaticities.
        limit = 0.1 * (tunes.max() + np.abs([theirs[0], theirs[1]])) + 0.5
        text = "the chromaticities are {:.3g} and {:.3g}, the table's DQ1 and DQ2 {:.3g} and {:.3g}"
        yield text.format(*ours, *theirs) if (np.abs(ours - theirs) > limit).any() else ""
