"""The functions of the kernel. Each returns a tuple, and names its twin in NumPy."""

from ..arrays import Array
from ..lattice import Lattice
from ..optics.transport import Transport
from ..radiation.envelope.normal_form import NormalForm
from ..radiation.integrals import Collector
from ..tracking.beamline import Beamline, Traversal

def body_phases(lattice: Lattice, momentum: Array, /) -> tuple[Array, float, float]:
    """``Bodies.phase``, the largest of them, and 1 if any body kicks on its axis."""

def kick_steps(lattice: Lattice, phase: Array, amplitude: float | Array, /) -> tuple[Array, ...]:
    """``slicing.kick_steps``, and scratch."""

def cut(lattice: Lattice, phase: Array, steps: Array, refine: int, /) -> tuple[Array, ...]:
    """``slicing.cut``: first, last, steps, element, start, fraction and kicked."""

def traverse(line: Beamline, state: Array, inner: bool, /) -> tuple[Array, ...]:
    """``Beamline.traverse``. The rows of the rare elements are left unfilled."""

def product(maps: Array, /) -> tuple[Array]:
    """``products.product``, for maps from 4x4 to 6x6."""

def total_noise(maps: Array, noise: Array, /) -> tuple[Array]:
    """``products.total_noise``."""

def responses(
    maps: Array, first: Array, second: Array, launch: Array | None, /
) -> tuple[Array, Array]:
    """``products.responses``."""

def carry_optics(
    first: Array, orbit: Array, passed: Traversal, /
) -> tuple[Array, Array, float, float]:
    """``transport.carry_optics``."""

def inside(solved: Transport, rows: Array, fraction: Array, /) -> tuple[Array, Array]:
    """``Transport.inside``, in a line with no rare elements."""

def node_counts(solved: Transport, /) -> tuple[Array, ...]:
    """``quadrature.node_counts``, and scratch."""

def integrals(
    solved: Transport, counts: Array, rules: Array, collector: Collector | None, /
) -> tuple[Array]:
    """``integrals.integrate``, and ``Emitter.add``, for all elements but the rare ones."""

def cavity_kicks(
    settings: Array, state: Array, beta: float, energy: float, mass: float, balanced: bool, /
) -> tuple[Array, Array]:
    """``Cavities.__call__``, without given maps."""

def loss_offsets(form: NormalForm, loss: Array, starts: Array, sums: Array, /) -> tuple[Array]:
    """``emission._offsets``."""

def damped_maps(sums: Array, size: int, /) -> tuple[Array, Array]:
    """``Emitter.maps``."""

def eigen(matrix: Array, /) -> tuple[Array, Array, float]:
    """``numpy.linalg.eig``, and the least distance between eigenvalues or from the real axis."""

def solve(matrix: Array, columns: Array, /) -> tuple[Array, float]:
    """``numpy.linalg.solve`` as a complex matrix, and the size of the determinant."""
