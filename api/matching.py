"""radint inside pyAT: observables for its matcher, and a method of ``at.Lattice``."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from radint.adapters.common.extras import numbers
from radint.adapters.pyat.quiet import import_at
from radint.adapters.sources import read_source
from radint.engine.arrays import Array
from radint.engine.design.figures import Figure, check_name, values_of
from radint.engine.equilibrium import check_method
from radint.engine.errors import ClosedOrbitError, InputError, MissingExtraError, UnstableError

from .solving import equilibrium

#: The first pyAT whose observables work as ``observable`` needs them to.
_OBSERVABLES_SINCE = (0, 9)


def _evaluate(
    figures: Any, refpts: Any, method: str, taper: bool, ring: Any, /, **conditions: Any
) -> Array:
    """With its first four arguments bound, the evaluation function of an observable."""
    delta, shift, path = (conditions.get(key) for key in ("dp", "df", "dct"))
    if path is not None:
        path *= ring.periodicity
    source = read_source(ring, taper=taper)
    found = source.solve(delta, frequency_shift=shift, path_change=path, method=method)
    # pyAT's points are entrances, and so have the numbers of the rows of radint's optics.
    rows = None if refpts is None else ring.get_uint32_index(refpts).astype(int)
    if rows is not None and not rows.size:
        raise InputError(f"no element matches the refpts {refpts!r}")
    names = [figures] if isinstance(figures, str) else figures
    values = values_of(found, [Figure(name, rows) for name in names])
    return values.reshape(np.shape(figures) + (() if rows is None else rows.shape))


@cache
def _observable_class() -> Any:
    """The subclass of pyAT's ``RingObservable``; made on first use, as it needs pyAT."""
    at = import_at()
    if numbers(at.__version__) < _OBSERVABLES_SINCE:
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
    refpts: Any = None,
    method: str = "auto",
    taper: bool = False,
    **settings: Any,
) -> Any:
    """A pyAT observable of one figure, or of several that then share one solve.

    With ``refpts``, the figures are columns of ``optics``, at the entrances of those elements as
    everywhere in pyAT. The value then has an entry for each.

    ``settings`` are those of any pyAT observable: ``target``, ``weight``, ``bounds``. The
    ``dp``, ``df`` and ``dct`` of an ``at.ObservableList`` are honoured. ``method`` and ``taper``
    are those of ``equilibrium``.
    """
    names = [figures] if isinstance(figures, str) else list(figures)
    for each in names:
        check_name(each, refpts is not None)
    check_method(method)
    evaluation = partial(_evaluate, figures, refpts, method, taper)
    return _observable_class()(evaluation, name=name or ", ".join(names), **settings)


def register() -> None:
    """Add ``equilibrium`` to ``at.Lattice`` as the method ``radint``."""
    import_at().Lattice.radint = equilibrium
