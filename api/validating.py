"""The paper's four examples, run and drawn again."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from radint.adapters.common.source import naming
from radint.adapters.sources import read_source
from radint.engine.table import Table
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
            title = "The examples of Ziemann and Streun, redone with radint"
            write_text(html, report.render(title, sections))
    return done


def _section(example: Example, tuner: Scan) -> report.Section:
    pictures, deviations = tuple(_pictures(example, tuner)), deviations_picture(example.comparison)
    return report.Section(example.title, example.comparison, pictures, example, deviations)


def _pictures(example: Example, tuner: Scan) -> Iterator[report.Picture]:
    def along(caption: str, kind: str) -> report.Picture:
        png = picture(lambda ax: plot(example.shown, kind, s_range=example.s_range, ax=ax))
        return report.Picture(caption, png)

    if example.number == 3:
        png = picture(lambda ax: _tuner(ax, tuner))
        yield report.Picture("Tunes and emittances against the tuner's excitation", png)
    elif example.number == 4:
        yield along("Mode betas, projected betas and det C in the insertion", "modes")
        yield along("Projected emittances in the insertion", "emittances")
    else:
        yield along("Mode betas and physical dispersions", "optics")
    if example.curve is not None:
        png = picture(partial(_corrector, example.curve))
        yield report.Picture("Emittance b against one vertical corrector", png)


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
    tune_a, tune_b = table.tune_a % 1, table.tune_b % 1
    bottom.plot(table.excitation, tune_a + tune_b, ".-", label="sum")
    bottom.plot(table.excitation, np.abs(tune_a - tune_b), ".-", label="difference")
    mark_unstable(bottom, tuner)
    top.set_ylabel("Fractional tune")
    bottom.set_xlabel("Excitation of the skew quadrupoles (1: Moebius ring)")
    bottom.set_ylabel("Fractional tunes")
    for each in (top, bottom):
        each.legend()
        each.grid(alpha=0.3)


def _corrector(curve: Table, ax: Any) -> None:
    for column, style, label in (
        ("radint", "-", "radint"),
        ("curved", "--", "radint with curvature terms, as in MAD-X's bends"),
        ("envelope", "o", "pyAT ohmi_envelope, converged"),
    ):
        ax.plot(curve.kick * 1e6, curve[column] * 1e12, style, label=label)
    ax.set(xlabel="Kick [urad]", ylabel="Emittance b [pm]")
    ax.legend()
    ax.grid(alpha=0.3)
