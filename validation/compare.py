"""Putting radint beside the frameworks, for one lattice."""

import hashlib
import platform
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata

from radint.adapters.common.registry import FRAMEWORKS
from radint.adapters.common.source import Source
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import ALL_COLUMNS

from .checks import EXPORTED, FAILED, UNEXPLAINED, Check
from .comparison import Comparison
from .explanation import Progress, run_study
from .locating import OpticsCheck, differing_shares
from .methods import Methods
from .pairing import Pairing
from .studies import STAND_INS, STUDIES
from .study import Study

_PACKAGES = ("radint", "numpy", "accelerator-toolbox", "cpymad", "xtrack", "tfs-pandas")
_Outcome = tuple[list[Check], list[OpticsCheck]]


def compare_source(
    source: Source,
    found: Equilibrium,
    across: bool = False,
    progress: Progress = lambda _: None,
) -> Comparison:
    """Hold the integrals ``found`` against the source's framework and, if ``across``, the others.

    A lattice that no framework holds is always written out for the ``STAND_INS``.
    """
    if not found.lattice.taper_removed:  # it may have maps that were taken again at the offset
        source = replace(source, lattice=found.lattice)
    methods = Methods(source.lattice, found)
    pairings, failed = _pairings(source, methods, across, progress)
    outcomes = _run(pairings, progress)
    checks = (*(check for done, _ in outcomes for check in done), *failed)
    optics = tuple(each for _, along in outcomes for each in along)
    results = {"integrals": found}
    if methods.rf is None and not methods.doubt and isinstance(methods.envelope, Equilibrium):
        results["envelope"] = methods.envelope
    inputs = {file.path.name: file.sha256 for file in source.files}
    inputs["element model"] = _fingerprint(source.lattice)
    lost = methods.envelope if methods.rf is None and isinstance(methods.envelope, str) else None
    absent = tuple(filter(None, (each.missing() for each in FRAMEWORKS.values()))) if across else ()
    return Comparison(
        source.label, found, checks, inputs, versions(), results, optics, lost, absent
    )


def _pairings(
    source: Source, methods: Methods, across: bool, progress: Progress
) -> tuple[list[Pairing], list[Check]]:
    """The source's own framework first; a failed check for one that cannot take the lattice."""
    own, failed = source.origin.name, []
    pairings = [Pairing.own(source, methods)] if own else []
    if across:
        others = [
            name
            for name, each in FRAMEWORKS.items()
            if each.export and name != own and not each.missing()
        ]
    else:
        others = [] if own else list(STAND_INS)
    for name in others:
        progress(f"writing the lattice out for {name}")
        try:
            pairings.append(Pairing.exported(name, source, methods))
        except RadintError as error:
            failed.append(Check(EXPORTED + name, failure=str(error)))
    return pairings, failed


def _run(pairings: list[Pairing], progress: Progress) -> list[_Outcome]:
    """Run all studies. Threads run the codes that work in processes of their own meanwhile."""
    stopped = threading.Event()

    def step(text: str) -> None:
        if stopped.is_set():
            raise CancelledError
        progress(text)

    pool, apart, outcomes = ThreadPoolExecutor(3, "radint-compare"), {}, {}
    studies = [STUDIES.get(each.still.name, (Study,)) for each in pairings]
    try:
        for number, each in enumerate(pairings):
            if each.still.runs_apart:
                running = pool.map(partial(_check, each, step), studies[number])
                apart[number] = running, pool.submit(_optics, each, step)
        for number, each in enumerate(pairings):
            if number not in apart:
                done = [_check(each, step, study) for study in studies[number]]
                outcomes[number] = _located(done, _optics(each, step))
        for number, (running, optics) in apart.items():
            outcomes[number] = _located(list(running), optics.result())
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
    return [outcomes[number] for number in range(len(pairings))]


def _check(pairing: Pairing, progress: Progress, kind: type[Study]) -> tuple[Study, Check]:
    study = kind(pairing)
    return study, run_study(study, progress)


def _optics(pairing: Pairing, progress: Progress) -> OpticsCheck | str | None:
    """The framework's optics beside radint's, or why it gave none."""
    progress("the optics along the ring")
    try:
        theirs = pairing.optics()
        return None if theirs is None else OpticsCheck.of(pairing.tracked, theirs)
    except RadintError as error:
        return f"The framework gives no optics along the ring: {error}."


def _located(done: list[tuple[Study, Check]], optics: OpticsCheck | str | None) -> _Outcome:
    """One framework's checks, of which an unexplained one says where the difference arises."""
    along = [optics] if isinstance(optics, OpticsCheck) else []
    parting = optics.origin if isinstance(optics, OpticsCheck) else optics
    checks, shares = [], []
    for study, check in done:
        if check.verdict in (UNEXPLAINED, FAILED) and (fault := study.pairing.fault_of_export()):
            check = Check(check.code, notes=check.notes, failure=fault, method=check.method)
        if check.verdict == UNEXPLAINED:
            try:  # an envelope adds its own shares to those of the integrals
                shares += differing_shares(study.found, study.shares(), study.whose_shares)
            except RadintError as error:
                shares.append(f"The shares of the integrals could not be compared: {error}.")
            origin = [parting, *shares] if parting else list(shares)
            if along and not parting:
                origin.append("Orbit, dispersion and coupling agree along the ring.")
            check = replace(check, origin=tuple(origin))
        checks.append(check)
    return checks, along


def _fingerprint(lattice: Lattice) -> str:
    """A SHA-256 of the element model, for sources that are no files."""
    digest = hashlib.sha256(repr((lattice.energy, lattice.particle, lattice.periodicity)).encode())
    for name in ALL_COLUMNS:
        if (column := getattr(lattice, name)) is not None:
            is_object = column.dtype == object
            digest.update(repr(column.tolist()).encode() if is_object else column.tobytes())
    return digest.hexdigest()


def versions() -> dict[str, str]:
    """The versions of the packages that the numbers depend on."""
    found = {}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"Python": platform.python_version()}
