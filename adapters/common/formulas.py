"""radint's shares of the integrals as other codes simplify them. Each gives those that change."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from radint.engine.arrays import Array, as_state
from radint.engine.classical import Shares, check_flat_limit
from radint.engine.equilibrium import Equilibrium
from radint.engine.radiation.field import LocalField, sample_fields
from radint.engine.radiation.integrals import integrands

DAMPING, EXCITATION = ("i4a", "i4b"), ("i3", "i5a", "i5b")
RADIATION = ("i2", *DAMPING, *EXCITATION)


def resampled(
    found: Equilibrium,
    shares: Shares,
    change: Callable[[LocalField], LocalField],
    names: Iterable[str],
) -> Shares:
    """Some shares, with what a change of each sample of the field adds to them."""
    changed = {name: shares[name].copy() for name in names}
    for field in sample_fields(found.solved):
        plain, other = integrands(field), integrands(change(field))
        for name, share in changed.items():
            share += np.bincount(field.element, other[name] - plain[name], len(share))
    return changed


def scaled(shares: Shares, factor: Array | float, names: Iterable[str] = RADIATION) -> Shares:
    """Some shares, times a factor for each element."""
    return {name: shares[name] * factor for name in names}


def stretch(found: Equilibrium, field: LocalField) -> Array:
    """By what factor the orbit is longer than the design path, at each sample."""
    x = 0.0 if field.is_edge else found.solved.inside(field.slice, field.place).orbit[:, 0]
    factor: Array = 1 + found.lattice.curvature[field.element] * x
    return factor


def canonical(field: LocalField, turn: Array | float = 0.0) -> LocalField:
    """A sample with the dispersion of px and py, in a frame turned by ``turn`` if given."""
    return replace(
        field, dispersion=field.dispersion + as_state(0 * field.slope, field.slope - turn)
    )


def without_edge_angles(found: Equilibrium, shares: Shares) -> Shares:
    """As if each bend radiated up to a face at right angles to the design path."""

    def change(f: LocalField) -> LocalField:
        return replace(f, path=0 * f.path, by_position=0 * f.by_position) if f.is_edge else f

    check_flat_limit(found)
    return resampled(found, shares, change, RADIATION)


def with_canonical_momenta(found: Equilibrium, shares: Shares) -> Shares:
    """As if a photon left px and py as they are."""
    return resampled(found, shares, canonical, EXCITATION)
