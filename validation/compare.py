"""Putting radint beside the frameworks, for one lattice."""

import hashlib
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata

from radint.adapters.madx import export as madx_export
from radint.adapters.madx import results as madx_results
from radint.adapters.pyat import export as pyat_export
from radint.adapters.source import Source
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import ALL_COLUMNS
from radint.engine.notices import Notice

from .comparison import Check, Comparison
from .explanation import Progress, Study, run_study
from .studies.madx_emit import Emit
from .studies.madx_twiss import TwissIntegrals
from .studies.pyat_studies import OhmiEnvelope, RadiationParameters

_PACKAGES = ("radint", "numpy", "accelerator-toolbox", "cpymad", "tfs-pandas")


def compare_source(
    source: Source, found: Equilibrium, across: bool = False, progress: Progress = lambda _: None
) -> Comparison:
    """Hold ``found`` against the source's own framework and, if ``across``, against the other.

    A lattice of radint's own is always written out for both.
    """
    checks = [run_study(study, progress) for study in _own_studies(source, found)]
    is_ours = source.ring is None and source.sequence is None
    if is_ours or (across and source.ring is None):
        checks += _across("pyAT", pyat_export.carried, _in_pyat, found, progress)
    if is_ours or (across and source.open_madx is None):
        in_madx = partial(_in_madx, timeout=source.timeout)
        checks += _across("MAD-X", madx_export.carried, in_madx, found, progress)
    inputs = {file.path.name: file.sha256 for file in source.files}
    inputs["element model"] = _fingerprint(found.lattice)
    return Comparison(source.label, found, tuple(checks), inputs, versions())


def _own_studies(source: Source, found: Equilibrium) -> Iterator[Study]:
    if source.ring is not None:
        yield RadiationParameters(found, source.ring)
        yield OhmiEnvelope(found, source.ring)
    elif source.table is not None:
        header = {k: v for k, v in source.table.table.header.items() if isinstance(v, float | int)}
        yield TwissIntegrals(found, source.sequence, None, source.timeout, header)
    elif source.open_madx is not None:
        yield TwissIntegrals(found, source.sequence, source.open_madx, source.timeout)
        yield Emit(found, source.sequence, source.open_madx, source.timeout)


def _in_pyat(found: Equilibrium) -> list[Study]:
    ring = pyat_export.to_ring(found.lattice)
    return [RadiationParameters(found, ring), OhmiEnvelope(found, ring)]


def _in_madx(found: Equilibrium, timeout: float) -> list[Study]:
    opener = partial(madx_results.exported, madx_export.to_script(found.lattice), timeout)
    return [TwissIntegrals(found, None, opener, timeout), Emit(found, None, opener, timeout)]


def _across(
    framework: str,
    carried: Callable[[Lattice], tuple[Lattice, list[Notice]]],
    studies: Callable[[Equilibrium], list[Study]],
    found: Equilibrium,
    progress: Progress,
) -> list[Check]:
    """The checks of the lattice as another framework can hold it; radint solves that one too."""
    try:
        lattice, notices = carried(found.lattice)
        if notices:
            found = solve(lattice, found.delta)
        ready = studies(found)
    except RadintError as error:
        return [Check(f"exported to {framework}", failure=str(error))]
    for study in ready:
        study.notes += [f"not carried over: {notice}" for notice in notices]
    return [run_study(study, progress, "exported to ") for study in ready]


def _fingerprint(lattice: Lattice) -> str:
    """A SHA-256 of the element model, for sources that are no files."""
    digest = hashlib.sha256(repr((lattice.energy, lattice.particle, lattice.periodicity)).encode())
    for name in ALL_COLUMNS:
        if (column := getattr(lattice, name)) is not None:
            digest.update(
                repr(column.tolist()).encode() if column.dtype == object else column.tobytes()
            )
    return digest.hexdigest()


def versions() -> dict[str, str]:
    """The versions of the packages that the numbers depend on."""
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found | {"Python": platform.python_version()}
