"""The paper's four examples, run and drawn again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.adapters.common.source import naming
from radint.adapters.sources import read_source
from radint.engine.equilibrium import Equilibrium
from radint.validation import report, rings
from radint.validation.paper import examples, sls2
from radint.validation.paper.claims import Example

from . import progress as progress_display
from .comparing import deviations_picture
from .plots import plot
from .plots.canvas import picture
from .plots.studies import mark_unstable
from .scans import Scan, scan
from .writing import PathLike, write_text


def validate(
    sls2_path: PathLike | None = None, html: PathLike | None = None, progress: bool | None = None
) -> list[Example]:
    """Run the paper's examples, and with ``html`` write their report.

    Examples 1 and 3 are built in. Examples 2 and 4 need the public MAD-X file of SLS 2.0.
    """
    with progress_display.steps(progress) as step:
        source = None if sls2_path is None else read_source(sls2_path, sls2.ENERGY)
        if source is not None:
            with naming(source.files):
                sls2.check(source.lattice)
        step("example 3: the scan of the Moebius tuner")
        tuner = scan(rings.moebius_racetrack, "excitation", np.linspace(0, 1.5, 61), progress=False)
        done = [examples.spiral(step), examples.racetrack(tuner.table, step)]
        if source is not None:
            done.insert(1, examples.light_source(source, step))
            done.append(examples.moebius_insertion(source, step))
        if html is not None:
            step("drawing the report")
            sections = [_section(example, tuner) for example in done]
            write_text(
                html,
                report.render("The examples of Ziemann and Streun, redone with radint", sections),
            )
    return done


def _section(example: Example, tuner: Scan) -> report.Section:
    pictures, deviations = tuple(_pictures(example, tuner)), deviations_picture(example.comparison)
    return report.Section(example.title, example.comparison, pictures, example, deviations)


def _pictures(example: Example, tuner: Scan) -> Iterator[report.Picture]:
    def along(caption: str, found: Equilibrium, kind: str) -> report.Picture:
        return report.Picture(
            caption, picture(lambda ax: plot(found, kind, s_range=example.s_range, ax=ax))
        )

    if example.number == 3:
        yield report.Picture(
            "Tunes and emittances against the tuner's excitation",
            picture(lambda ax: _tuner(ax, tuner)),
        )
    elif example.number == 4:
        yield along(
            "Mode betas, projected betas and det C in the insertion", example.shown, "modes"
        )
        yield along("Projected emittances in the insertion", example.shown, "emittances")
    else:
        yield along("Mode betas and physical dispersions", example.shown, "optics")
    if example.curve is not None:
        yield report.Picture(
            "Emittance b against one vertical corrector",
            picture(lambda ax: _corrector(ax, example)),
        )


def _tuner(ax: Any, tuner: Scan) -> None:
    figure, table = ax.figure, tuner.table
    ax.remove()
    figure.set_figheight(7.5)
    top, middle, bottom = figure.subplots(3, sharex=True)
    for mode in "ab":
        tune = table[f"tune_{mode}"]
        top.plot(table.excitation, tune % 1, ".-", label=f"mode {mode}, from {tune[0]:.3f}")
    plot(tuner, ax=middle)
    middle.set_xlabel("")
    bottom.plot(table.excitation, table.tune_a % 1 + table.tune_b % 1, ".-", label="sum")
    bottom.plot(
        table.excitation, np.abs(table.tune_a % 1 - table.tune_b % 1), ".-", label="difference"
    )
    mark_unstable(bottom, tuner)
    top.set_ylabel("Fractional tune")
    bottom.set(
        xlabel="Excitation of the skew quadrupoles (1: Moebius ring)", ylabel="Fractional tunes"
    )
    for each in (top, bottom):
        each.legend()
        each.grid(alpha=0.3)


def _corrector(ax: Any, example: Example) -> None:
    assert example.curve is not None
    kick = example.curve.kick * 1e6
    for column, style, label in (
        ("radint", "-", "radint"),
        ("curved", "--", "radint with curvature terms, as in MAD-X's bends"),
        ("envelope", "o", "pyAT ohmi_envelope, converged"),
    ):
        ax.plot(kick, example.curve[column] * 1e12, style, label=label)
    ax.set(xlabel="Kick [urad]", ylabel="Emittance b [pm]")
    ax.legend()
    ax.grid(alpha=0.3)
