"""The commands that hold radint against the frameworks and the paper."""

import contextlib
import json
import sys
from argparse import Namespace
from pathlib import Path

import radint
from radint.adapters.common.files import InputFile
from radint.adapters.sources import format_of
from radint.engine.errors import RadintError
from radint.validation.comparison import failed_dict

from .main import BAD_INPUT
from .shared import check_outputs, notify, settings_of


def compare(*groups: Namespace) -> int:
    """Each group of options is a lattice. One that is bad does not keep the others from running."""
    across, as_json = (any(getattr(group, key) for group in groups) for key in ("across", "json"))
    html = next((group.html for group in groups if group.html), None)
    check_outputs(Namespace(html=html), [name for group in groups for name in group.files])
    lattices = [(files, group) for group in groups for files in _lattices(group.files)]
    done, failures, results = [], {}, []
    for files, group in lattices:
        try:
            comparison = radint.compare(files, across=across, **settings_of(group))
        except RadintError as error:
            if len(lattices) == 1:
                raise
            label = " + ".join(files)
            failures[label] = str(error)
            results.append(failed_dict(label, str(error)))
            print(f"radint: error: {error}", file=sys.stderr)
            continue
        done.append(comparison)
        results.append(comparison.to_dict())
        if not as_json:
            print(comparison, end="\n\n", flush=True)
        notify(comparison.equilibrium.notices)
    if as_json:
        print(json.dumps(results if len(results) > 1 else results[0], indent=2))
    if html and done:
        radint.write_report(done, html, failures)
    if failures:
        return BAD_INPUT
    return int(any(comparison.verdict == "unexplained" for comparison in done))


def _lattices(files: list[str]) -> list[list[str]]:
    """Files such as MAD-X's scripts make one lattice together; others are one each."""
    for name in files:
        with contextlib.suppress(RadintError):  # it is told when its lattice is read
            if (found := format_of(InputFile.read(Path(name).expanduser()))) and found.several:
                return [files]
    return [[name] for name in files]


def validate(options: Namespace) -> int:
    """The paper's examples."""
    check_outputs(options, [options.sls2] if options.sls2 else [])
    done = radint.validate(options.sls2, options.html)
    print(*done, f"The report is {options.html}.", sep="\n\n")
    if not options.sls2:
        notify(["examples 2 and 4 need the MAD-X file of SLS 2.0; give its path"])
    return int(not all(example.holds for example in done))
