"""Holding radint's optics against a framework's, each quantity to its own size."""

import numpy as np

from radint.engine.optics.edwards_teng import EdwardsTeng


def misses(found, theirs):
    """The rms difference of each quantity from a ``FrameworkOptics``, over its own rms."""
    ours = found.solved.at_elements().at(theirs.places)
    turn, their_turn = found.solved.turn[:4, :4], theirs.turn[:4, :4]
    coupling = [EdwardsTeng.of(s.optics[:, :4, :4]).coupling for s in (ours, theirs.states)]
    pairs = {
        "x": (ours.orbit[:, 0], theirs.states.orbit[:, 0]),
        "y": (ours.orbit[:, 2], theirs.states.orbit[:, 2]),
        "dx": (ours.dispersion[:, 0], theirs.states.dispersion[:, 0]),
        "dy": (ours.dispersion[:, 2], theirs.states.dispersion[:, 2]),
        "turn": (turn, their_turn),
        "turn, across the planes": (turn[:2, 2:], their_turn[:2, 2:]),
        "coupling": tuple(coupling),
    }
    return {
        name: float(np.linalg.norm(first - second) / np.linalg.norm(second))
        for name, (first, second) in pairs.items()
    }


def assert_same_optics(found, theirs, tolerance=1e-3):
    assert {
        name: miss for name, miss in misses(found, theirs).items() if not miss < tolerance
    } == {}
