"""Reading in C. Each function gives None if an element holds anything unusual.

The last three write an attribute to the rows of ``into`` of the elements that have it, and count
those. ``dicts`` are the dictionaries of all elements.
"""

from typing import Any

from radint.engine.arrays import Array

def survey(elements: tuple[Any, ...], /) -> tuple[Any, ...] | None:
    """The fields of ``attributes.Survey``."""

def scalars(dicts: list[Any], rows: Array, name: str, into: Array, whole: bool, /) -> int | None:
    """A number. If it is to be ``whole``, a float counts as missing."""

def arrays(dicts: list[Any], rows: Array, name: str, into: Array, /) -> int | None:
    """A vector or a matrix."""

def polynomials(
    dicts: list[Any], rows: Array, name: str, into: Array, highest: Array, /
) -> int | None:
    """The terms up to each element's highest order."""
