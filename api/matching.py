"""radint inside pyAT: observables for its matcher, and a method of ``at.Lattice``."""

import re
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from radint.adapters.pyat.quiet import import_at
from radint.adapters.sources import read_source
from radint.engine.arrays import Array
from radint.engine.equilibrium import check_method
from radint.engine.errors import ClosedOrbitError, MissingExtraError, UnstableError

from .figure_table import check_figures, existing_figures
from .solving import equilibrium

#: The first pyAT whose observables work as ``observable`` needs them to.
_OBSERVABLES_SINCE = (0, 9)


def _evaluate(figures: Any, method: str, taper: bool, ring: Any, /, **conditions: Any) -> Array:
    """With its first three arguments bound, the evaluation function of an observable."""
    delta, shift, path = (conditions.get(key) for key in ("dp", "df", "dct"))
    if path is not None:
        path *= ring.periodicity
    source = read_source(ring, taper=taper)
    found = source.solve(delta, frequency_shift=shift, path_change=path, method=method)
    values = existing_figures(found, [figures] if isinstance(figures, str) else figures).values()
    return np.array([*values]).reshape(np.shape(figures))


@cache
def _observable_class() -> Any:
    """The subclass of pyAT's ``RingObservable``; made on first use, as it needs pyAT."""
    at = import_at()
    if tuple(map(int, re.findall(r"\d+", at.__version__)[:2])) < _OBSERVABLES_SINCE:
        raise MissingExtraError(
            "radint.observable needs pyAT {}.{} or later".format(*_OBSERVABLES_SINCE)
            + f", and this is {at.__version__}; pip install --upgrade accelerator-toolbox"
        )

    def evaluate(self: Any, *data: Any, **conditions: Any) -> Any:
        try:
            return at.RingObservable.evaluate(self, *data, **conditions)
        except (UnstableError, ClosedOrbitError) as error:
            # Handed over like pyAT's own failures, so that the matcher steps back and goes on.
            return at.RingObservable.evaluate(self, at.AtError(str(error)))

    members = {"evaluate": evaluate, "__module__": __name__}
    return type("RadintObservable", (at.RingObservable,), members)


def __getattr__(name: str) -> Any:
    """Lets pickle find the class, for pyAT's worker processes."""
    if name != "RadintObservable":
        raise AttributeError(name)
    return _observable_class()


def observable(
    figures: str | Sequence[str],
    name: str | None = None,
    *,
    method: str = "auto",
    taper: bool = False,
    **settings: Any,
) -> Any:
    """A pyAT observable of one ring figure, or of several that then share one solve.

    ``settings`` are those of any pyAT observable: ``target``, ``weight``, ``bounds``. The
    ``dp``, ``df`` and ``dct`` of an ``at.ObservableList`` are honoured. ``method`` and ``taper``
    are those of ``equilibrium``.
    """
    names = [figures] if isinstance(figures, str) else list(figures)
    check_figures(names)
    check_method(method)
    evaluation = partial(_evaluate, figures, method, taper)
    return _observable_class()(evaluation, name=name or ", ".join(names), **settings)


def register() -> None:
    """Add ``equilibrium`` to ``at.Lattice`` as the method ``radint``."""
    import_at().Lattice.radint = equilibrium
