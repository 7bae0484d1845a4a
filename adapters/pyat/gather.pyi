"""An attribute from the dictionaries of some elements, or None if it holds anything unusual."""

from typing import Any

from radint.engine.arrays import Array

def scalars(dicts: list[dict[str, object]], rows: Array, name: str, missing: float, whole: bool, /) -> Array | None:
    """Its values as floats. If it is to be ``whole``, a float counts as missing."""

def arrays(dicts: list[dict[str, object]], rows: Array, name: str, into: Array, /) -> int | None:
    """Write it to the rows of ``into`` of the elements that have it, and count those."""

def polynomials(
    dicts: list[dict[str, object]], rows: Array, name: str, highest: Array, orders: int, /
) -> Array | None:
    """Its terms up to each element's highest order, padded with zeros."""

def survey(elements: tuple[object, ...], present: set[str], /) -> tuple[list[Any], ...] | None:
    """The dictionaries, names, lengths and pass methods. All keys are added to ``present``."""
