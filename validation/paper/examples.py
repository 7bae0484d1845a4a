"""The four examples of Ziemann and Streun, each with the published figures that can be checked."""

import contextlib
import math
from functools import partial

import numpy as np

from radint.adapters.common.source import Source
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import MissingExtraError
from radint.engine.lattice.bend_models import with_curvature_terms, with_plain_bends
from radint.engine.table import Table

from .. import rings
from ..causes import STEPS
from ..compare import compare_source
from ..comparison import Comparison
from ..convergence import refine
from ..explanation import Progress
from ..methods import Methods
from ..pairing import Pairing
from ..quantities import RELATIVE
from ..studies.pyat import OhmiEnvelope
from . import sls2
from .claims import Claim, Example


def _in_pm(what: str, expected: float, found: float | None, tolerance: float = 0.5) -> Claim:
    return Claim(what, expected / 1e12, found, tolerance / 1e12, "m")


def _against_both(found: Equilibrium, label: str, progress: Progress) -> Comparison:
    source = Source(found.lattice, label)
    return compare_source(source, found, progress=lambda step: progress(f"{label}: {step}"))


def spiral(progress: Progress) -> Example:
    """Example 1."""
    found = solve(rings.spiral())
    return Example(
        1,
        "Example 1: a stacked spiral ring",
        "Three turns at 430 MeV, with the paper's rolls of -7.69, four times 3.86, and -7.69 "
        "degrees. The paper's lattice is not published. This one is our own design and only like "
        "it, so it is compared with the frameworks, not with the paper's 3.43 and 0.23 nm.",
        (),
        found,
        _against_both(found, "spiral ring", progress),
    )


def racetrack(scan: Table, progress: Progress) -> Example:
    """Example 3, given the scan of the tuner's excitation."""
    found = solve(rings.moebius_racetrack(1.0))
    shared = found.emittance_a or 0.0
    last = int(np.flatnonzero(scan.status != "ok")[0]) - 1
    distance = abs(math.remainder(scan.tune_a[last] + scan.tune_b[last], 1))
    growth = (scan.emittance_a[last] + scan.emittance_b[last]) / (2 * shared)
    edge = scan.excitation[last]
    claims = (
        Claim(
            "Emittance b at 1: equal to emittance a", shared, found.emittance_b, 1e-6 * shared, "m"
        ),
        Claim("Tune difference at 1", 0.5, (found.tune_a - found.tune_b) % 1, 1e-6),
        Claim(f"Tune sum from an integer at {edge:g}, the last stable point", 0, distance, 0.05),
        Claim(
            "Emittance at 1 over that at the last stable point: below 1/2", 0.25, 1 / growth, 0.25
        ),
    )
    return Example(
        3,
        "Example 3: a FODO racetrack with a Moebius tuner",
        "10 m FODO cells of 90 degrees, and three skew quadrupoles scanned from 0 to 1.5 times the "
        "strength that exchanges the planes. The paper gives no energy, bends or working point; "
        "those are ours. The comparison is of the Moebius setting.",
        claims,
        found,
        _against_both(found, "Moebius racetrack", progress),
    )


def light_source(source: Source, progress: Progress) -> Example:
    """Example 2."""
    progress("example 2: the skew quadrupoles")
    bare = solve(source.lattice)
    done = sls2.with_emittance_b(bare.lattice, 10e-12)
    skewed = done.equilibrium
    progress("example 2: the wigglers")
    loaded = solve(sls2.loaded_to(skewed.lattice, 134e-12))
    strengths = done.values * math.sqrt(loaded.i2 / skewed.i2)
    rescaled = solve(loaded.lattice.with_multipole(sls2.SKEWS, 1, skew=strengths))
    optics = skewed.optics()
    projected = float(optics.emittance_y[np.abs(optics.dx) < 1e-4].mean())
    progress("example 2: one vertical corrector, and ohmi_envelope")
    curve = _corrector_curve(bare)
    claims = [
        Claim("Partition number", 1.828, bare.j_a, 0.0005),
        _in_pm("Emittance", 158, bare.emittance_a),
        _in_pm("Emittance b with the skews set for it", 10, skewed.emittance_b, 0.05),
        _in_pm("Projected vertical emittance in the straights: little coupling", 10, projected),
        _in_pm("Emittance a with the wigglers set for it", 134, loaded.emittance_a),
        _in_pm("Emittance b then; 4 %, as the devices are ours", 7.7, loaded.emittance_b, 0.3),
        _in_pm("Emittance b with the skews scaled by the root of I2", 10, rescaled.emittance_b),
    ]
    for kick, ours, theirs in zip(curve.kick, curve.radint, curve.envelope, strict=True):
        if np.isfinite(theirs):
            what = f"Emittance b at a kick of {kick * 1e6:g} urad: ohmi_envelope's, to 1 %"
            claims.append(Claim(what, theirs, ours, 0.01 * theirs, "m"))
    return Example(
        2,
        "Example 2: SLS 2.0",
        "The public lattice at 2.7 GeV. The paper's settings are not published: the skews are "
        "matched for 10 pm with no vertical dispersion or coupling in the straights, and "
        "the wigglers, whose focusing is compensated, are ours. The plot is of the loaded ring.",
        tuple(claims),
        rescaled,
        s_range=(120.0, 216.0),
        curve=curve,
    )


def _corrector_curve(bare: Equilibrium) -> Table:
    """Emittance b against the corrector whose beta is nearest to the paper's 7.6 m."""
    lattice = bare.lattice
    rows = lattice.select(sls2.CORRECTORS)
    row = rows[np.abs(bare.optics().beta_b[rows] - 7.6).argmin()]
    kicks = np.linspace(0, 120e-6, 13)
    rings_ = [with_plain_bends(lattice).with_multipole(row, 0, skew=kick) for kick in kicks]
    found = [solve(ring) for ring in rings_]
    with_terms = [solve(with_curvature_terms(ring)).emittance_b for ring in rings_]
    envelope = np.full(len(kicks), np.nan)
    with contextlib.suppress(MissingExtraError):  # the curve then stands alone
        for index in (6, 12):
            source, methods = Source(rings_[index], "SLS 2.0"), Methods(rings_[index], found[index])
            study = OhmiEnvelope(Pairing.exported("pyAT", source, methods))
            allowed = {"emittance_b": RELATIVE["emittance_b"] * study.claimed["emittance_b"]}
            limits = refine(partial(study.theirs, ()), study.levels(STEPS), allowed)
            envelope[index] = limits["emittance_b"].value
    plain, curved = np.array([[ring.emittance_b for ring in found], with_terms], float)
    return Table({"kick": kicks, "radint": plain, "curved": curved, "envelope": envelope})


def moebius_insertion(source: Source, progress: Progress) -> Example:
    """Example 4."""
    progress("example 4: the Moebius insertion")
    lattice, (start, end) = sls2.moebius_insertion(solve(source.lattice))
    found = solve(lattice)
    outside = found.optics().rows(slice(1))
    claims = (
        _in_pm("Emittance a", 102, found.emittance_a),
        _in_pm("Emittance b", 102, found.emittance_b),
        Claim("Partition number a", 1.414, found.j_a, 0.0005),
        Claim("Partition number b", 1.414, found.j_b, 0.0005),
        _in_pm("Projected emittance x outside the insertion", 102, outside.emittance_x[0]),
        _in_pm("Projected emittance y outside the insertion", 102, outside.emittance_y[0]),
        Claim("det C outside the insertion", 0.5, 1 - outside.g[0] ** 2, 1e-6),
    )
    return Example(
        4,
        "Example 4: SLS 2.0 with a Moebius insertion",
        "Seven thin skew quadrupoles in straight 4 exchange the planes and keep the optics "
        "matched. The paper's insertion, of five skew and two normal quadrupoles, is not "
        "published.",
        claims,
        found,
        s_range=(start - 3, end + 3),
    )
