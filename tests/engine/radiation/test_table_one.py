"""Table I of Ziemann and Streun, written out literally and held against the engine.

Nothing of the engine is used here. The maps are matrix exponentials, the decomposition is Sagan
and Rubin's with its mode flips, and magnets are upright between rotations, as in the paper.
"""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

import radint
from radint import elements as el
from support.checks import close

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
#: Between these two magnets the frame is rolled nearly upright, so the modes flip twice.
ROLLED, ROLL = (22, 50), 1.45


def magnets(steering):
    """Rows of length, h0, k, edge angle, roll and (x, y) kick."""
    random, rows = np.random.default_rng(3), []
    for _ in range(8):
        for k in (1.5, -1.4):
            rows += [(0.3, 0, k, 0, random.normal(0, 0.03), (0, 0)), (0.6, 0, 0, 0, 0, (0, 0))]
            rows += [(1.5, math.pi / 24, -0.01, 0.1, random.normal(0, 0.05), (0, 0))]
            rows += [(0.3, 0, 0, 0, 0, random.normal(0, steering, 2))]
    return rows


def rotation(angle):
    c, s = math.cos(angle), math.sin(angle)
    return block_diag(np.kron([[c, s], [-s, c]], np.eye(2)), 1)


def face(h0, theta):
    lens = np.eye(5)
    lens[1, 0], lens[3, 2] = h0 * math.tan(theta), -h0 * math.tan(theta)
    return lens


def walk(rows, orbit, delta):
    """Each place where Table I needs values: its magnet, weight, orbit and map from the start."""
    state, total = np.append(orbit, 1.0), np.eye(5)

    def advance(matrix, kick=(0, 0)):
        """For a particle at an offset, with the slope as coordinate."""
        nonlocal state, total
        step = matrix.copy()
        step[[1, 3], 4] += np.array(kick) / (1 + delta)
        state, total = step @ state, step @ total

    def lens(h0, theta):
        return face(h0 / (1 + delta), theta)

    def inside(length, h0, k):
        rates = np.zeros((5, 5))
        rates[0, 1] = rates[2, 3] = 1
        rates[1, 0], rates[3, 2], rates[1, 4] = -(h0**2 + k), k, h0 * delta
        rates[[1, 3]] /= 1 + delta
        return expm(rates * length)

    places = []
    for index, (length, h0, k, theta, roll, kick) in enumerate(rows):
        advance(rotation(roll + {ROLLED[0]: ROLL, ROLLED[1]: -ROLL}.get(index, 0.0)))
        places.append(("edge", h0, k, theta, state, total))
        advance(lens(h0, theta))
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            part = inside(length * (node + 1) / 2, h0, k)
            places.append(("body", h0, k, weight * length / 2, part @ state, part @ total))
        advance(inside(length, h0, k))
        advance(lens(h0, theta))
        places.append(("edge", h0, k, theta, state, total))
        advance(rotation(-roll))
        advance(np.eye(5), kick)
    return places, total


def conjugate(m):
    return np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])


def decompose(turn):
    """g, T, the two matrices A, and cos(mu) of the upper block, for the solution with g^2 > 1/2."""
    big_m, m, n, big_n = turn[:2, :2], turn[:2, 2:4], turn[2:4, :2], turn[2:4, 2:4]
    h, split = m + conjugate(n), np.trace(big_m - big_n)
    root = math.sqrt(split**2 + 4 * np.linalg.det(h))
    g = math.sqrt(0.5 + 0.5 * abs(split) / root)
    c = -h * np.sign(split) / (g * root)
    t = np.block([[g * np.eye(2), -c], [conjugate(c), g * np.eye(2)]])
    decoupled, normalising = t @ turn[:4, :4] @ np.linalg.inv(t), []
    for block in (decoupled[:2, :2], decoupled[2:, 2:]):
        sin = math.copysign(math.sqrt(1 - np.trace(block) ** 2 / 4), block[0, 1])
        beta, alpha = block[0, 1] / sin, (block[0, 0] - block[1, 1]) / (2 * sin)
        normalising.append(np.array([[1, 0], [alpha, beta]]) / math.sqrt(beta))
    return g, t, block_diag(*normalising), np.trace(decoupled[:2, :2]) / 2


def closed(rows, delta):
    turn = walk(rows, np.zeros(4), delta)[1]
    return walk(rows, np.linalg.solve(np.eye(4) - turn[:4, :4], turn[:4, 4]), delta)


def table_one(rows):
    step = 5e-7
    (places, turn), (above, _), (below, _) = (closed(rows, d) for d in (0, step, -step))
    cos_mu_a, sums, flips = decompose(turn)[3], Counter(), 0
    for (kind, h0, k, value, orbit, total), high, low in zip(places, above, below, strict=True):
        dispersion = (high[4] - low[4])[:4] / (2 * step)
        g, t, a, cos_mu = decompose(total @ turn @ np.linalg.inv(total))
        flipped = abs(cos_mu - cos_mu_a) > 1e-6
        first, second = "ba" if flipped else "ab"
        flips += flipped
        d_x, _, d_y, _ = dispersion
        d_a, _, d_b, _ = t @ dispersion
        tilde = a @ t @ dispersion
        h_x, h_y = h0 + k * orbit[0], -k * orbit[2]
        h = math.hypot(h_x, h_y)
        if kind == "edge":
            dl = -orbit[0] * math.tan(value)
            c_x, c_y = 2 * k * h_x, -2 * k * h_y  # the paper's note (a), for the gradient's part
            sums["i4" + first] -= math.tan(value) * h**2 * g * d_a
            sums["i4" + second] -= math.tan(value) * h**2 * (d_x - g * d_a)
        else:
            dl = value * (1 + h0 * orbit[0])
            c_x, c_y = h_x * (h**2 + 2 * k), h_y * (h**2 - 2 * k)
            sums["i1"] += (h_x * d_x + h_y * d_y) * value
        sums["i4" + first] += (c_x * g * d_a + c_y * (d_y - g * d_b)) * dl
        sums["i4" + second] += (c_y * g * d_b + c_x * (d_x - g * d_a)) * dl
        sums["i2"] += h**2 * dl
        sums["i3"] += h**3 * dl
        sums["i5" + first] += tilde[:2] @ tilde[:2] * h**3 * dl
        sums["i5" + second] += tilde[2:] @ tilde[2:] * h**3 * dl
    return sums, flips / len(places)


def as_lattice(rows):
    line = []
    for index, (length, h0, k, theta, roll, kick) in enumerate(rows):
        if index == ROLLED[0]:
            line.append(el.rotation("up", ROLL))
        if index == ROLLED[1]:
            line.append(el.rotation("down", -ROLL))
        line.append(el.bend("m", length, h0 * length, k1=k, e1=theta, e2=theta, tilt=roll))
        line.append(el.corrector("c", *kick))
    return el.build(line, 1e9)


@pytest.mark.parametrize("steering", [0.0, 2e-4])
def test_the_engine_equals_table_one(steering):
    rows = magnets(steering)
    expected, flipped_share = table_one(rows)
    found = radint.equilibrium(as_lattice(rows), curvature_terms=False)
    assert 0.2 < flipped_share < 0.8
    assert found.optics().flipped.any()
    assert 0.05 < found.i5b / found.i5a < 20
    if steering:
        # The table's I1 is of magnets alone, and leaves out the thin kicks.
        del expected["i1"]
    for name, value in expected.items():
        # The dispersion above is a finite difference, whose error is a share of the whole I4.
        scale = abs(found.i4a) + abs(found.i4b) if name.startswith("i4") else abs(value)
        assert getattr(found, name) == close(value, 0, 1e-6 * scale), name
