"""Rings for the scattering, and Kubo and Oide's method done plainly on pyAT's matrices."""

import json
from functools import cache

import at
import numpy as np
from scipy.constants import physical_constants
from scipy.linalg import solve_discrete_lyapunov
from scipy.special import elliprd

import radint

from . import rings
from .lattices import machine, shared

RADIUS = physical_constants["classical electron radius"][0]
BEAM = ("emittance_a", "emittance_b", "energy_spread", "bunch_length")
RATES = ("growth_rate_a", "growth_rate_b", "growth_rate_c")


def figures(result, names=(*BEAM, *RATES, "touschek_lifetime")):
    return [getattr(result, name) for name in names]


@cache
def reference_cases():
    return json.loads(shared("../scattering/reference.json").read_text())["cases"]


@cache
def ebs(skews=False):
    """One cell of ESRF-EBS, flat or with two families of skew quadrupoles."""
    ring = machine("hmba.mat")
    for name, strength in (("SH1A", 0.5), ("SF2A", 0.02)) if skews else ():
        for element in ring[name]:
            element.PolynomA[1], element.MaxOrder = strength, 2
    return radint.read_lattice(ring)


def on_resonance(skew, distance=0.0):
    """A pyAT ring whose tunes are equal but for a distance, and then a thin skew quadrupole."""
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0], [0, 0]), energy=8e8, voltage=3e4)
    ring = finely_sliced(ring, 0.05)
    tunes = ring.get_tune(get_integer=True)
    wanted = [tunes[0], np.floor(tunes[1]) + tunes[0] % 1 + distance]
    for _ in range(4):
        at.fit_tune(
            ring, ring.get_uint32_index("qf"), ring.get_uint32_index("qd"), wanted, fit_integer=True
        )
    ring["skew"][0].PolynomA[1] = skew
    return ring


def finely_sliced(ring, step):
    """A pyAT ring whose drifts and magnets are no longer than a step [m]."""
    counts = [int(np.ceil(element.Length / step)) for element in ring]
    parts = [e.divide(np.full(n, 1 / n)) if n > 1 else [e] for e, n in zip(ring, counts)]  # noqa: B905
    return at.Lattice([element for part in parts for element in part], **ring.attrs)


def heating_a_metre(sigma, gamma, population, log):
    """For a stack of pyAT's beam matrices: along the principal axes of the local momenta."""
    boost = np.array([1, 1, 1, 1, 1 / gamma, gamma])
    rest = sigma * np.outer(boost, boost)
    momenta = np.ix_(range(len(rest)), [1, 3, 4], [1, 3, 4])
    scale = 1 / np.sqrt(np.einsum("nii->ni", rest))
    scales = scale[:, :, None] * scale[:, None]
    inverse_spreads, axes = np.linalg.eigh((np.linalg.inv(rest * scales) * scales)[momenta])
    u = 1 / inverse_spreads
    g = 2 / 3 * np.sqrt(u.prod(axis=1, keepdims=True)) * u
    g *= elliprd(np.roll(u, 1, axis=1), np.roll(u, 2, axis=1), u)
    strength = RADIUS**2 * population * log / (4 * np.pi * gamma**4 * np.sqrt(np.linalg.det(sigma)))
    principal = strength[:, None] * (g.sum(axis=1, keepdims=True) - 3 * g)
    heating = np.zeros_like(sigma)
    heating[momenta] = (axes * principal[:, None]) @ axes.transpose(0, 2, 1)
    return heating / np.outer(boost, boost)


def steady_beam_by_pyat(ring, population, log):
    """The beam matrices of a finely sliced, radiating ring, before each element and at its end."""
    _, _, along = ring.ohmi_envelope(at.All)
    maps, quanta = along.m66, along.r66
    back, steps = np.linalg.inv(maps), np.diff(ring.get_s_pos(at.All))
    sigma = quanta
    for _ in range(60):
        heating = back @ heating_a_metre(sigma, ring.gamma, population, log) @ back.swapaxes(1, 2)
        added = np.cumsum((heating[1:] + heating[:-1]) / 2 * steps[:, None, None], axis=0)
        start = solve_discrete_lyapunov(maps[-1], maps[-1] @ added[-1] @ maps[-1].T)
        inside = start + np.concatenate([np.zeros((1, 6, 6)), added])
        sigma = (sigma + quanta + maps @ inside @ maps.swapaxes(1, 2)) / 2
    return sigma
