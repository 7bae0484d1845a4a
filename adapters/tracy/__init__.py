"""Lattice files of Tracy, read straight into the element model."""

from .convert import to_lattice
from .deck import Deck

__all__ = ["Deck", "to_lattice"]
