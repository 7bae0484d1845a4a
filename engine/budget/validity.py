"""Whether the errors are small enough for a budget, and what they do to the optics."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from ..correction.settings import GROUPS
from ..errors import RadintError
from ..notices import Notice
from ..response.jumps import resonance_distances
from ..response.places import OPTICS, SIZE, Places, normalised_dispersion
from ..units import format_quantity
from .model import LinearModel

#: The optics are sampled at so many places; their errors vary slowly around a ring.
_PLACES = 32
#: Beyond these, what the budget leaves out reaches 2 %: the standard error of 1,000 seeds.
_LARGEST = {"beta_beating": 0.1, "coupling": 0.05, "dispersion": 0.3, "tunes": 0.15}
_WORDS = {
    "beta_beating": "the beta functions beat by {:.0%}",
    "coupling": "the modes mix by {:.0%} of their amplitude",
    "dispersion": "the dispersion changes by {:.0%}",
    "tunes": "the tunes spread over {:.0%} of their distance from a resonance,",
}
#: So many pairs of opposite machines are solved as a check, and may miss the model by this share.
_TRIALS, _LARGEST_MISS = 2, 0.1
#: An emittance this far below the sum of both is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Distortion:
    """What the errors leave of the optics, as rms values over the seeds and around the ring."""

    beta_beating: float  #: relative, of the worse mode
    coupling: float  #: the amplitude that one mode gains of the other, relative
    dispersion: float  #: the change of the normalised dispersion, over the design's
    tunes: float  #: the largest spread of a tune sum, over its distance from an integer

    @classmethod
    def of(cls, model: LinearModel) -> "Distortion":
        """The distortion that the linear model foretells."""
        rows = np.unique(np.linspace(0, len(model.nodes) - 1, _PLACES).astype(int))
        places = Places(model.nodes.element[rows], model.nodes.fraction[rows])
        entry = np.eye(SIZE)[OPTICS].reshape(4, 5, SIZE)  # picks P[i, j] from a deviation
        beating = [entry[i, i] - entry[i + 1, i + 1] for i in (0, 2)]
        beating += [entry[i, i + 1] + entry[i + 1, i] for i in (0, 2)]
        fixed = np.vstack([*beating, *entry[2:, :2]])
        design = normalised_dispersion(places.states(model.ring.solved))
        dispersion = entry[:, 4] - np.einsum("ijk,nj->nik", entry[:, :4], design)
        observed = np.concatenate([np.tile(fixed, (len(places), 1, 1)), dispersion], axis=1)
        variance = model.variances_seen(places, observed).mean(axis=0)
        ring = model.ring
        return cls(
            float(np.sqrt((variance[0:2] + variance[2:4]).max() / 2)),
            float(np.sqrt(variance[4:8].sum() / 2)),
            float(np.sqrt(variance[8:].sum() * ring.i3 / (ring.i5a + ring.i5b))),
            _tune_spread(model),
        )

    def excesses(self, factor: float = 1.0) -> list[str]:
        """In words, what is too large for a linear budget if all errors grow by this factor."""
        return [
            _WORDS[name].format(factor * value) + " rms"
            for name, value in asdict(self).items()
            if factor * value > _LARGEST[name]
        ]


def _tune_spread(model: LinearModel) -> float:
    a, b = model.tune_changes().T
    changes = {"2 Qa": 2 * a, "2 Qb": 2 * b, "Qa - Qb": a - b, "Qa + Qb": a + b}
    distances = resonance_distances(model.ring)
    return max(
        float(np.sqrt(model.variance @ change**2)) / distances[name]
        for name, change in changes.items()
    )


def budget_notices(model: LinearModel, distortion: Distortion, added: float) -> list[Notice]:
    """What limits a budget whose errors have ``added`` so much [m] to emittance b."""
    return [
        *model.notices,
        *_size_notices(model, distortion),
        *_coupling_notices(model, distortion, added),
        *_limit_notices(model),
        *_raising_notices(model),
    ]


def _raising_notices(model: LinearModel) -> Iterator[Notice]:
    if model.system and (wanted := model.system.settings.emittance_b):
        yield Notice(
            "before-raising",
            "the budget is that of the corrected machine, before the skews raise its emittance b "
            f"to {format_quantity(wanted, 'm', 3)}",
        )


def _size_notices(model: LinearModel, distortion: Distortion) -> Iterator[Notice]:
    if signs := distortion.excesses() or _failed_trials(model):
        yield Notice(
            "errors-too-large",
            f"the errors are too large for a linear budget: {', and '.join(signs)}; the shares are "
            "a guide only, so take the mean from error_study",
        )


def _coupling_notices(model: LinearModel, distortion: Distortion, added: float) -> Iterator[Notice]:
    """The errors also change the design's own emittance b, by the square of the distortion."""
    relative = distortion.beta_beating**2 + distortion.coupling**2 + distortion.dispersion**2
    if (left_out := relative * model.design_emittance) > _LARGEST_MISS * added > 0:
        yield Notice(
            "coupled-design",
            f"the errors change the design's own emittance b by about {relative:.1g} of it, "
            f"{format_quantity(left_out, 'm', 3)}, which the budget leaves out; that is not small "
            f"beside the {format_quantity(added, 'm', 3)} that they add, so the shares and "
            "tolerances are rough",
        )


def _limit_notices(model: LinearModel) -> Iterator[Notice]:
    if model.system is None or model.correctors is None:
        return
    system, rms = model.system, np.sqrt(model.variance @ model.strengths**2)
    kinds, limits = system.kinds[: len(rms)], system.limits[: len(rms)]
    for kind in GROUPS:
        if (near := (kinds == kind) & (3 * rms > limits)).any():
            yield Notice(
                "correction-limit",
                f"{near.sum()} {kind} correctors need more than a third of their limit, rms; the "
                "budget takes them as unlimited",
            )


def _failed_trials(model: LinearModel) -> list[str]:
    """Solve machines whose errors are all one sigma, for what no linear figure shows.

    That is, above all, the feed-down of a multipole that only the errors bring.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_TRIALS, len(model.variance)))
    trials = signs * np.sqrt(model.variance)
    try:
        found = model.design_emittance + np.mean([model.found(values) for values in trials])
    except RadintError as error:
        return [f"a trial machine fails ({error})"]
    foretold = model.design_emittance + np.mean([model.foretold(values) for values in trials])
    rounding = _ROUNDING * (model.design_emittance + (model.ring.emittance_a or 0.0))
    if abs(found - foretold) <= _LARGEST_MISS * foretold + rounding:
        return []
    real, linear = (format_quantity(float(value), "m", 3) for value in (found, foretold))
    return [f"trial machines have {real}, where it foretells {linear}"]
