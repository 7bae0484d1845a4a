"""radint beside MAD-X's ``TWISS`` and ``EMIT``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain

import numpy as np

from radint.adapters.common.copies import on_its_orbit
from radint.adapters.madx import export, formulas, remarks, results
from radint.adapters.madx.convert import as_twiss_tracks
from radint.adapters.madx.origins import InMadx
from radint.adapters.madx.sequence import KICKERS
from radint.adapters.madx.splitting import design_tilts, one_field_each, solenoids_as_maps
from radint.adapters.madx.tables.check import TwissTable
from radint.engine import classical
from radint.engine.classical import Shares
from radint.engine.departure import Departure
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError

from .. import causes
from ..causes import SLICED
from ..locating import unlike
from ..methods import Methods, stable_delay
from ..pairing import Pairing
from ..quantities import OPTICAL, RELATIVE, TUNE_TOLERANCE, Values
from ..study import Active, Cause, Study

#: MAD-X is given no more slices than so many in all.
_MOST_SLICES = 100_000


def _has_skew(study: "_MadxStudy") -> bool:
    lattice = study.found.lattice
    return bool(
        study.sequence and (as_twiss_tracks(lattice).multipoles != lattice.multipoles).any()
    )


_NO_SKEW = Cause(
    "no-skew", _has_skew, lambda _, old: old.replace(multipoles=as_twiss_tracks(old).multipoles)
)
_UNMODELLED = Cause(
    "unmodelled", lambda study: study.has_own and [*chain(*remarks.left_out(study.sequence))]
)
_REWRITTEN = Cause(
    "rewritten", lambda study: study.has_own and remarks.faults_of_twiss(study.sequence)
)
_CARRIED = Cause(
    "carried",
    lambda study: study.has_own and export.carried(study.found.lattice)[1] != [],
    lambda _, lattice: export.carried(lattice)[0],
)
_NO_DELTAP = Cause("no-deltap", lambda study: study.has_own and not study.found.solved.on_axis)
#: From the first of these on, MAD-X runs radint's copy in place of the user's sequence.
_TO_COPY = (_UNMODELLED, _REWRITTEN, _CARRIED, _NO_DELTAP)


def _is_copied(active: Active) -> bool:
    return any(cause in (*_TO_COPY, SLICED) for cause in active)


class _MadxStudy(Study):
    origin: InMadx | TwissTable

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        #: None for a lattice that radint has written out.
        self.sequence, self._timeout = self.origin.sequence, self.source.asked.timeout
        self.has_own = isinstance(self.origin, InMadx) and self.sequence is not None
        self._stands_in = self.sequence is None

    def levels(self, cause: Cause) -> Sequence[float]:
        magnets = np.count_nonzero(export.is_sliced(self.found.lattice, self.found.solved.on_axis))
        return [n for n in (1, 2, 4, 8, 16, 32, 64, 128) if n <= 8 or n * magnets <= _MOST_SLICES]

    def _check_stand_in(self, active: Active) -> None:
        """Raise unless the user's ring has the optics of radint's model, solved or written out.

        Otherwise a run of that copy would explain away whatever the model lacks.
        """
        if self._stands_in or _UNMODELLED in active or _REWRITTEN in active:
            return
        models = tuple(cause for cause in active if cause.key in ("curved", _NO_SKEW.key))
        found, own = self.ring(models) if models else self.pairing.tracked, self.pairing.optics()
        assert own is not None
        departure = Departure.of(found, own)
        if departure.notable.any() or np.abs(departure.tunes).max() > TUNE_TOLERANCE:
            copy = export.exported_optics(one_field_each(found.lattice), found.delta, self._timeout)
            if what := unlike(own, copy):
                raise FrameworkError(
                    f"radint's model, written out, does not have the ring's {what}"
                )
        self._stands_in = True


class Twiss(_MadxStudy):
    """TWISS, CHROM; or the header of a twiss table."""

    whose_shares = "those of the classical formulas"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self.code, self._copy = "MAD-X TWISS", cache(self._copy_anew)
        if isinstance(self.origin, TwissTable) and not self.origin.table.header.get("synch_2"):
            self.notes.append("the header has no radiation integrals; TWISS, CHROM writes them")

    @cached_property
    def _has_beta(self) -> bool:
        block = np.linalg.det(classical.horizontal_block(self.found))
        if is_lost := abs(block) < 1e-8 or np.isnan(self.given().get("i5a", 0.0)):
            self.notes.append(
                "there is no I5 and no emittance: TWISS takes their beta from the horizontal block "
                "of the one-turn map, which is zero where the planes are exchanged"
            )
        return not is_lost

    def shares(self) -> Shares:
        """TWISS tables no shares; these are the classical ones on radint's optics."""
        twiss = classical.mode_twiss(self.found, self.swapped)
        return classical.shares(self.found, classical.Magnets.of(self.found.lattice), twiss)

    def _flat(self, found: Equilibrium, _: Shares) -> Shares:
        twiss = classical.mode_twiss(found, self.swapped)
        shares = classical.shares(found, classical.Magnets.of(found.lattice), twiss)
        return classical.in_place_of_ours(found, shares, self.swapped)

    def _formula(self, found: Equilibrium, _: Shares) -> Shares:
        lattice = found.lattice
        of_mode = classical.block_twiss if self._has_beta else classical.mode_twiss
        # The fault in the focusing vanishes with the length of a slice.
        choices = [
            replace(classical.Magnets.of(lattice), gradient_factor=2 - (SLICED in self.active))
        ]
        if self.sequence and not _is_copied(self.active):
            choices = [
                formulas.twiss_bends(self.sequence, lattice, chord) for chord in (False, True)
            ]
        # OPTION, RBARC says whether an RBEND's L is its chord. A table lacks it, but I2 shows it.
        twiss, given = of_mode(found, self.swapped), self.given().get("i2", 0.0) / found.periods
        tried = [classical.shares(found, magnets, twiss) for magnets in choices]
        shares = min(tried, key=lambda each: abs(each["i2"].sum() - given))
        return classical.in_place_of_ours(found, shares, self.swapped)

    causes = (
        *causes.BEND_MODEL,
        _NO_SKEW,
        causes.TAPER,
        Cause("flat", shares=_flat, at_design_energy=True),
        Cause("formula", shares=_formula),
        *_TO_COPY,
        SLICED,
    )

    def ring(self, active: Active) -> Equilibrium:
        return self._copy(super().ring(active)) if _is_copied(active) else super().ring(active)

    def _copy_anew(self, found: Equilibrium) -> Equilibrium:
        return found if found.solved.on_axis else solve(on_its_orbit(found.lattice, found), 0.0)

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        figures = self.given()
        if active:
            if isinstance(self.origin, TwissTable):
                raise FrameworkError("a table cannot be run again")
            self._check_stand_in(active)
            lattice = self.ring(active).lattice
            script = export.to_script(lattice, int(level), self.found.solved.on_axis)
            with results.exported(script, self._timeout) as process:
                figures = results.twiss(process, lattice, 0.0, not self.open <= OPTICAL)
        lost = () if self._has_beta else ("i5a", "emittance_a")
        return {name: value for name, value in figures.items() if name not in lost}


def _most_from_solenoids(study: Study, _: Active) -> tuple[str, bool]:
    """EMIT is at fault if the solenoids cannot radiate much, whatever the model of that."""
    share = formulas.most_loss_in_solenoids(study.found)
    is_small = share < RELATIVE["energy_loss"]
    return f"On this orbit they give at most {share:.1g} of the loss", is_small


class Emit(_MadxStudy):
    """MAD-X's 6D equilibrium."""

    function, is_envelope = "EMIT", True
    origin: InMadx
    causes = (
        Cause("kickers", lambda study: study.native and study.native.of_type(*KICKERS).any()),
        *causes.BEND_MODEL,
        _NO_SKEW,
        *_TO_COPY,
        Cause(
            "solenoids",
            lambda study: study.found.lattice.solenoid.any(),
            lambda _, lattice: solenoids_as_maps(lattice),
            proof=_most_from_solenoids,
        ),
        Cause(
            "tilts (EMIT)",
            lambda study: (design_tilts(study.found.lattice) * study.found.lattice.angle).any(),
        ),
        Cause(
            "thin (EMIT)",
            lambda study: formulas.thin_magnets(study.found.lattice).any(),
            formula=formulas.half_the_gradient_term,
        ),
        SLICED,
        causes.EDGES,
        causes.CANONICAL,
        Cause(
            "undamped",
            lambda study: study.found.lattice.name[formulas.kickers(study.found.lattice)],
            formula=formulas.with_undamped_kickers,
        ),
        causes.arc("arc (EMIT)", formulas.photons_on_design_path),
        causes.SUM_RULE,
        causes.WEAK,
    )

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        #: The sequence that EMIT can run. Installing a cavity takes a USE, which drops errors.
        self.native, tapers = self.sequence, self.source.asked.taper
        if self.native and (tapers or (self.methods.rf and self.native.changes_on_use)):
            self.native, why = None, "a taper" if tapers else "a cavity and keep its errors"
            self.notes.append(f"to take {why}, the ring was written out again")

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        keys, found = {cause.key for cause in active}, methods.integrals
        if self.native and not (_is_copied(active) or keys & {"solenoids", "tilts", "weak"}):
            with self.origin.open() as process:
                if methods.rf:
                    results.install_rf(process, self.native, methods.rf)
                if "kickers" in keys:
                    results.zero_kicker_errors(process)
                delay = self.native.bv * stable_delay(methods.bunched, found)
                tapered = found.lattice.taper_removed
                return results.emit(process, methods.bunched, found.delta, delay, tapered)
        self._check_stand_in(active)
        lattice = self.lattice(active) if methods is self.methods else self.ring(active).lattice
        lattice = on_its_orbit(methods.with_rf(lattice), found)
        script = export.to_script(lattice, int(level), found.solved.on_axis, "tilts" not in keys)
        with results.exported(script, self._timeout) as process:
            results.zero_kicker_errors(process)
            return results.emit(process, lattice, 0.0, stable_delay(lattice, found))
