"""The fields of many of Xsuite's elements at once, from the bytes that its kernels read.

An attribute takes microseconds to read and a magnet has forty, which is longer than radint takes
to solve the ring.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from radint.engine.arrays import Array

_WORD = 8  #: bytes; every field starts at a multiple of it


class Structs:
    """Elements of one class."""

    def __init__(self, elements: Sequence[Any]) -> None:
        self._elements = elements
        structs = [element._xobject for element in elements]
        self.fields = {field.name: field for field in type(structs[0])._fields}
        pieces = [one._buffer.to_bytearray(one._offset, one._size) for one in structs]
        sizes = np.fromiter(map(len, pieces), int, len(pieces)) // _WORD
        self._start = np.cumsum(sizes) - sizes
        self._words = np.frombuffer(b"".join(pieces), np.int64)

    def scalars(self, name: str) -> Array:
        """A number of each element."""
        field = self.fields[name]
        words = self._words[self._start + field.offset // _WORD]
        if not getattr(field.ftype, "_is_float_or_tpsa", False):
            plain: Array = words.view(field.ftype._dtype).reshape(len(words), -1)[:, 0]
            return plain
        values: Array = words.view(float)
        for index in np.flatnonzero(self.scalars("_tpsa_enabled")).tolist():  # a pointer there
            values[index] = getattr(self._elements[index], name).const_part
        return values

    def has_scalar(self, name: str) -> bool:
        """Whether there is a field of this name that is no array."""
        return name in self.fields and not hasattr(self.fields[name].ftype, "_itemtype")

    def vectors(self, name: str) -> Array:
        """An array of floats whose length may vary, as rows that are padded with zeros."""
        field = self.fields[name]
        header = self._start + field.offset // _WORD
        if field.is_reference:
            header = self._start + self._words[header] // _WORD
        lengths = self._words[header + 1]  # after the size in bytes, and before the values
        place = np.arange(lengths.max())
        held = place < lengths[:, None]
        values = self._words[np.where(held, header[:, None] + 2 + place, 0)].view(float)
        return np.where(held, values, 0.0)
