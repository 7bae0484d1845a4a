"""The commands for the beam at real current and over time."""

from argparse import Namespace

import numpy as np

import radint
from radint.engine.errors import InputError

from ..plots.canvas import save_picture
from . import values
from .commands import MOST_POINTS, show, tabulate
from .shared import settings_of


def scattering(options: Namespace) -> int:
    """The steady beam and its lifetime."""
    found = radint.scattering(options.files, **settings_of(options), **values.bunch(options))
    show(found, options.json)
    if options.out:
        radint.save(found, options.out)
    if options.plot:
        save_picture(lambda ax: radint.plot(found, options.kind, ax=ax), options.plot)
    return 0


def evolution(options: Namespace) -> int:
    """The beam over time."""
    if not 2 <= options.points <= MOST_POINTS:
        raise InputError(f"--points is {options.points}; give from 2 to {MOST_POINTS:,}")
    settings = settings_of(options) | values.bunch(options)
    if options.ramp and options.energy:
        raise InputError("--ramp sets the energy; leave --energy out")
    settings["energy"] = options.ramp or options.energy
    start = values.start(options.start) if options.start else None
    times = np.linspace(0.0, values.duration(options.until), options.points)
    return tabulate(radint.evolution(options.files, times, start, **settings), options)
