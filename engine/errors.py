"""What radint raises. Every message names the cause and, where there is one, the mend."""


class RadintError(Exception):
    """Base of all of radint's errors."""


class InputError(RadintError, ValueError):
    """A file, lattice or argument that cannot be used as it stands."""


class MissingExtraError(RadintError):
    """An optional dependency is not installed."""


class FrameworkError(RadintError):
    """pyAT or MAD-X failed, loudly or silently."""


class UnstableError(RadintError):
    """The linear motion has no periodic solution."""


class SumResonanceError(UnstableError):
    """Coupling makes both modes grow: the tunes add up to an integer."""


class ClosedOrbitError(RadintError):
    """No closed orbit exists, or none was found."""


class OutOfMemoryError(RadintError, MemoryError):
    """The ring is too large for the memory that the process may use."""

    @classmethod
    def of(cls, elements: int | None) -> "OutOfMemoryError":
        """For a ring of so many elements, if that is known yet."""
        size = "the ring" if elements is None else f"a ring of {elements:,} elements"
        need = "" if elements is None else f", which may need {max(elements * 3e-6, 0.1):.1f} GB"
        return cls(
            f"there is not enough memory for {size}{need}; allow more, or give one period of it"
        )
