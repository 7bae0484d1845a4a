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
