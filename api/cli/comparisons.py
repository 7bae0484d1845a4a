"""The commands that hold radint against the frameworks and the paper."""

import json
import sys
from argparse import Namespace
from pathlib import Path

import radint
from radint.adapters.files import InputFile

from .outputs import check_outputs
from .shared import notify, settings_of


def compare(*groups: Namespace) -> int:
    """Each group of options is a lattice; several pyAT files in one are as many lattices."""
    across, as_json = (any(getattr(group, key) for group in groups) for key in ("across", "json"))
    html = next((group.html for group in groups if group.html), None)
    check_outputs(Namespace(html=html), [name for group in groups for name in group.files])
    done = []
    for group in groups:
        formats = {InputFile.read(Path(name).expanduser()).format for name in group.files}
        for files in [group.files] if formats & {"madx", "tfs"} else group.files:
            done.append(radint.compare(files, across=across, **settings_of(group)))
            if not as_json:
                print(done[-1], end="\n\n", flush=True)
            notify(done[-1].equilibrium.notices)
    if as_json:
        results = [comparison.to_dict() for comparison in done]
        print(json.dumps(results if len(results) > 1 else results[0], indent=2))
    if html:
        radint.write_report(done, html)
    return int(any(comparison.verdict == "unexplained" for comparison in done))


def validate(options: Namespace) -> int:
    """The paper's examples."""
    check_outputs(options, [options.sls2] if options.sls2 else [])
    done = radint.validate(options.sls2, options.html)
    print(*done, f"The report is {options.html}.", sep="\n\n")
    if not options.sls2:
        print(
            "notice: examples 2 and 4 need the MAD-X file of SLS 2.0; give its path",
            file=sys.stderr,
        )
    return int(not all(example.holds for example in done))
