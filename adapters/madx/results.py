"""MAD-X's own answers, under radint's names, from a process that is radint's own."""

import contextlib
import re
from collections.abc import Iterator, Mapping

import numpy as np

from radint.engine.added_rf import AddedRF
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.figures import classical_figures

from .sequence import ATTRIBUTES, KICKERS, Sequence
from .sessions.process import Process, new_process

_TUNES = {"tune_a": "q1", "tune_b": "q2"}
_INTEGRALS = {"i1": "synch_1", "i2": "synch_2", "i3": "synch_3", "i4a": "synch_4", "i5a": "synch_5"}
_FROM_INTEGRALS = "emittance_a j_a j_e tau_a tau_b tau_e energy_loss energy_spread".split()


@contextlib.contextmanager
def exported(script: str, timeout: float) -> Iterator[Process]:
    """A new MAD-X that has run a script of ``export.to_script``."""
    with new_process(timeout) as process:
        (process.folder / "ring.madx").write_text(script)
        process.run('call, file="ring.madx";', "loading the exported lattice")
        yield process


def header_figures(header: Mapping[str, float], lattice: Lattice) -> dict[str, float]:
    """The figures in a TWISS summary, and those that follow from its integrals."""
    cells = lattice.periodicity
    figures = {name: header[key] * cells for name, key in _TUNES.items() if key in header}
    if header.get("alfa"):
        figures["momentum_compaction"] = header["alfa"]
    if header.get("synch_2") and header.keys() >= set(_INTEGRALS.values()):
        integrals = {name: header[key] * cells for name, key in _INTEGRALS.items()}
        figures |= from_flat_integrals(integrals, lattice)
    if not figures:
        raise FrameworkError("the table's header has neither tunes nor integrals")
    return figures


def from_flat_integrals(integrals: Mapping[str, float], lattice: Lattice) -> dict[str, float]:
    """The five classical integrals, with the figures that they give at the design energy."""
    found = classical_figures(lattice, integrals)
    return {n: found[n] for n in (*integrals, *_FROM_INTEGRALS) if n in found}


def set_beam(process: Process, lattice: Lattice, radiate: bool) -> None:
    lib = process.lib
    name = lib.get_active_sequence_name()
    own = f", sequence={name}" if name in lib.get_beam_names() else ""
    bv = lib.get_sequence_beam(name)["data"]["bv"].value
    energy = lattice.energy / 1e9
    process.run(f"beam{own}, energy={energy!r}, bv={bv}, radiate={str(radiate).lower()};", "BEAM")


def _named(process: Process, *keywords: str) -> list[str]:
    process.run("survey;", "SURVEY")
    names, keyword = (process.lib.get_table_column("survey", c) for c in ("name", "keyword"))
    return sorted({name.rpartition(":")[0] for name in names[np.isin(keyword, keywords)].tolist()})


def switch_off_rf(process: Process, cavities: list[str]) -> None:
    for name in cavities:
        process.run(f"{name}->volt = 0;", "switching the RF off")


def remove_ktap(process: Process) -> None:
    """Set the KTAP of every magnet to zero."""
    magnets = _named(process, *(k for k, own in ATTRIBUTES.items() if "ktap" in own))
    process.run("".join(f"{name}->ktap = 0;" for name in magnets), "removing the taper")


def twiss_summary(process: Process, delta: float, options: str) -> dict[str, float]:
    process.run("delete, table=summ; select, flag=interpolate, clear;", "TWISS")
    process.run(f"twiss, table=twiss, deltap={delta!r}{options};", "TWISS")
    lib = process.lib
    with process.guarded("TWISS"):
        if not lib.table_exists("summ") or not lib.get_table_row_count("summ"):
            raise FrameworkError(f"TWISS gave no result: {_last_warning(process)}")
        names = lib.get_table_column_names("summ")
        return {name: float(lib.get_table_column("summ", name)[0]) for name in names}


def twiss(
    process: Process, lattice: Lattice, delta: float, integrals: bool = True
) -> dict[str, float]:
    """TWISS of the active sequence without RF or radiation, at a momentum offset."""
    set_beam(process, lattice, radiate=False)
    switch_off_rf(process, _named(process, "rfcavity"))
    if lattice.taper_removed:
        remove_ktap(process)
    return header_figures(twiss_summary(process, delta, ", chrom" if integrals else ""), lattice)


def install_rf(process: Process, sequence: Sequence, rf: AddedRF) -> None:
    """Put a cavity at the start of a sequence. It must have no errors, for USE drops them."""
    switch_off_rf(process, _named(process, "rfcavity"))
    process.run(
        f"radint_rf: rfcavity, volt={rf.voltage / 1e6!r}, harmon={rf.harmonic}, lag=0.5;"
        f"seqedit, sequence={sequence.name}; flatten; install, element=radint_rf, at=0; endedit;"
        f"use, sequence={sequence.name};",
        "installing a cavity",
    )


def zero_kicker_errors(process: Process) -> None:
    """Give each kicker a field error, zero unless it has one: EMIT then reads no unset memory."""
    chosen = "".join(f"select, flag=error, class={keyword};" for keyword in KICKERS)
    process.run(
        f"select, flag=error, clear; {chosen} eoption, add=true; efcomp, dkn={{0}}, dks={{0}};",
        "EFCOMP",
    )


def emit(
    process: Process, lattice: Lattice, delta: float, delay: float, tapered: bool = False
) -> dict[str, float]:
    """EMIT of the active sequence at a momentum offset.

    All cavities are shifted together by ``delay`` [s], the time at which the bunch is stable.
    """
    lib, cells = process.lib, lattice.periodicity
    set_beam(process, lattice, radiate=False)
    turn_frequency = SPEED_OF_LIGHT * lattice.particle.beta(lattice.energy) / lattice.length.sum()
    cavities = _named(process, "rfcavity")
    deltap = delta - (0.0 if tapered else _offset_from_rf(process, lattice, delta, cavities))
    for name in cavities:
        frequency = lib.eval(f"{name}->harmon") * turn_frequency or lib.eval(f"{name}->freq") * 1e6
        lag = float(lib.eval(f"{name}->lag") + frequency * delay)
        process.run(f"{name}->lag = {lag!r};", "phasing the RF")
    set_beam(process, lattice, radiate=True)
    process.run(f"emit, deltap={deltap!r};", "EMIT")
    with process.guarded("EMIT"):
        if not lib.get_table_row_count("emitsumm") or not lib.get_table_column("emitsumm", "u0")[0]:
            raise FrameworkError(f"EMIT left the beam at its defaults: {_last_warning(process)}")
        summary = {
            c: float(lib.get_table_column("emitsumm", c)[0]) for c in ("u0", "sige", "sigt", "qs")
        }
        labels = lib.get_table_column("emit", "parameter").tolist()
        modes = np.array([lib.get_table_column("emit", f"mode{n}") for n in (1, 2, 3)]).T
    by_mode = {label: modes[labels.index(label)].tolist() for label in labels}
    return {
        **{f"tune_{m}": tune * cells for m, tune in zip("ab", by_mode["tune"], strict=False)},
        **{f"emittance_{m}": value for m, value in zip("ab", by_mode["emittance"], strict=False)},
        **{f"j_{m}": value for m, value in zip("abe", by_mode["damping_partion"], strict=True)},
        **{f"tau_{m}": value for m, value in zip("abe", by_mode["damping_time"], strict=True)},
        "energy_loss": summary["u0"] * 1e9 * cells,
        "energy_spread": summary["sige"],
        "bunch_length": summary["sigt"],
        "synchrotron_tune": summary["qs"] * cells,
    }


def _offset_from_rf(process: Process, lattice: Lattice, delta: float, cavities: list[str]) -> float:
    """The momentum offset by which the RF makes up for the length of a distorted orbit."""
    voltages = {name: process.lib.eval(f"{name}->volt") for name in cavities}
    switch_off_rf(process, cavities)
    found = twiss_summary(process, delta, "")
    for name, voltage in voltages.items():
        process.run(f"{name}->volt = {voltage!r};", "switching the RF on")
    slip = found["alfa"] - (lattice.particle.mass / lattice.energy) ** 2
    return -found["orbit5"] / (slip * found["length"])


def _last_warning(process: Process) -> str:
    warnings = re.findall(r"(?:warning|error): *(.*)", process.output(), re.IGNORECASE)
    return " ".join(warnings[-1].split())[:200] if warnings else process.complaint()
