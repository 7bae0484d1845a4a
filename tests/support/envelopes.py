"""Rings with RF and radiation, and pyAT's envelope of them."""

import at
import numpy as np

from radint.adapters.pyat.ring import to_lattice
from radint.engine.equilibrium import solve

from . import rings
from .checks import close

#: [Hz] of the cavity of ``rings.pyat_ring``, when nothing lengthens the ring.
FREQUENCY = 8 * 299_792_458.0 / 43.2


def envelope(lattice, *args, **options):
    return solve(lattice, *args, method="envelope", **options)


def radiating(ring):
    return ring.enable_6d(multipole_pass="auto", sextupole_pass="auto", copy=True)


def coupled_ring(*inserted, **options):
    """The radiating pyAT ring with a skew lens and an orbit in both planes."""
    skew, steerer = (
        at.ThinMultipole("skew", [0, 0.03], [0, 0]),
        at.Corrector("steerer", 0, [5e-5, 1e-4]),
    )
    return radiating(rings.pyat_ring(skew, steerer, *inserted, **options))


def sliced(ring, pieces):
    """pyAT takes a magnet's quanta at the energy of its entrance, so short ones do better."""
    parts = [
        e.divide(np.full(pieces, 1 / pieces)) if isinstance(e, at.Dipole) else [e] for e in ring
    ]
    return at.Lattice([e for part in parts for e in part], **ring.attrs)


def invariants(sigma):
    """The eigenvalues of a beam matrix times J, rising.

    ``mode_emittances`` misses them by percents where the synchrotron motion is coupled.
    """
    return np.sort(np.abs(np.linalg.eigvals(sigma @ at.jmat(3))))[::2]


def linear_emittance_c(found):
    """The frameworks take the RF wave as linear."""
    return found.emittance_c * found.linear_bunch_length / found.bunch_length


def assert_meets_pyat(ring, rel=1e-3):
    """radint's envelope of a radiating ring is ``ohmi_envelope``'s; returns it."""
    found = envelope(to_lattice(ring))
    start, beam, _ = ring.ohmi_envelope()
    mean = 1 + found.delta  # pyAT counts momenta in the design one
    emittances = np.sort([found.emittance_a, found.emittance_b, linear_emittance_c(found)]) * mean
    assert emittances == close(invariants(start.r66), rel, 1e-20)
    assert found.energy_spread * mean == close(np.sqrt(start.r66[4, 4]), rel)
    assert found.linear_bunch_length == close(np.sqrt(start.r66[5, 5]), rel)
    assert found.optics().delta[0] == close(
        start.orbit6[4], 0, 1e-2 * found.energy_loss / found.energy
    )
    return found, beam
