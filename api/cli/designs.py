"""The commands for gradients and matches."""

import re
from argparse import Namespace
from typing import Any

import radint
from radint.engine.errors import InputError

from ..plots.canvas import save_picture
from . import values
from .commands import tabulate
from .shared import notify, settings_of

MISSED = 1
_SIGNS = {"=": "value", ">=": "at_least", ">": "at_least", "<=": "at_most", "<": "at_most"}


def gradient(options: Namespace) -> int:
    """The derivatives of figures."""
    figures = []
    for text in options.of:
        name, given = _words(text, {"at"}, "'sigma_y at=IDMarker'")
        figures.append((name, values.element(given.get("at"))))
    settings = settings_of(options) | values.bunch(options)
    return tabulate(
        radint.gradient(options.files, figures, [*map(_vary, options.vary)], **settings), options
    )


def match(options: Namespace) -> int:
    """The strengths for some targets. A match that fails still writes its best point."""
    settings = settings_of(options) | values.bunch(options)
    done = radint.match(
        options.files, [*map(_vary, options.vary)], [*map(_target, options.target)], **settings
    )
    print(done.summary(), flush=True)
    notify(done.notices)
    if options.out:
        radint.save(done, options.out)
    if options.plot:
        save_picture(lambda ax: radint.plot(done, ax=ax), options.plot)
    if options.settings:
        notify(done.save_settings(options.settings))
    return 0 if done.success else MISSED


def _words(text: str, keys: set[str], example: str) -> tuple[str, dict[str, str]]:
    """The first word, and the further ones, which are KEY or KEY=VALUE."""
    # A unit may stand apart from its number, and so may a sign from its two sides.
    text = re.sub(r"(?<=\d)\s+(?=(?:[fpnumc]?m|[um]?rad|[um]?s|h|[kMG]?eV)\b)", "", text)
    first, *others = re.sub(r"\s*([<>=,]+)\s*", r"\1", text).split() or [""]
    given = {key.lower(): value for key, _, value in (word.partition("=") for word in others)}
    if not first or not given.keys() <= keys:
        raise InputError(f"cannot read {text!r}; write it as {example}")
    return first, given


def _vary(text: str) -> "radint.Vary":
    knob, given = _words(text, {"each", "min", "max"}, "'QF*:k1 each min=0 max=3'")
    lower, upper = (values.quantity(given[key]) if key in given else None for key in ("min", "max"))
    if given.get("each"):
        raise InputError(f"cannot read {text!r}; write each alone, or leave it out")
    return radint.Vary(knob, each="each" in given, bounds=(lower, upper))


def _target(text: str) -> "radint.Target":
    example = "'emittance_b=10pm' or 'dy=0 at=IDMarker tolerance=1e-5'"
    first, given = _words(text, {"at", "tolerance", "minimise", "minimize"}, example)
    name, *parts = re.split(r"([<>]=?|=)", first)
    wanted: dict[str, Any] = {
        _SIGNS[sign]: values.quantity(number)
        for sign, number in zip(parts[0::2], parts[1::2], strict=True)
    }
    if "tolerance" in given:
        wanted["tolerance"] = values.quantity(given["tolerance"])
    least = bool(given.keys() & {"minimise", "minimize"})
    return radint.Target(name, at=values.element(given.get("at")), minimise=least, **wanted)
