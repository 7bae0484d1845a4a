"""A strength file: the statements that set variables and the strengths of elements."""

from collections.abc import Mapping

import numpy as np

from radint.engine.lattice import Lattice

from ..common.conventions import factorials
from ..common.settings import multipole_changes
from .sequence import ATTRIBUTES, KICKERS, Sequence


def assignments(values: Mapping[str, float]) -> str:
    """A line for each variable."""
    return "".join(f"{name} = {float(value)!r};\n" for name, value in values.items())


def attributes(sequence: Sequence, before: Lattice, after: Lattice) -> str:
    """Lines for the changes of the multipoles, as far as the elements have such attributes."""
    changes = multipole_changes(before, after, sequence.knl.shape[1])
    orders = changes.shape[1]
    changes *= sequence.bv * factorials(orders)
    lines = {}
    for row in np.flatnonzero(changes.any(axis=1)).tolist():
        name, keyword, change = sequence.names[row], sequence.keyword[row], changes[row]
        if keyword == "multipole":
            whole = change + np.pad(sequence.knl[row], (0, orders - sequence.knl.shape[1]))
            normal, skew = (
                ", ".join(map(repr, part.tolist())) for part in (whole.real, whole.imag)
            )
            lines[name] = f"{name}, knl={{{normal}}}, ksl={{{skew}}};\n"
            continue
        added = {"hkick": -change[0].real, "vkick": change[0].imag}
        for order, part in enumerate(change[1:4] / (sequence.length[row] or np.inf), 1):
            added |= {f"k{order}": part.real, f"k{order}s": part.imag}
        for attribute in ATTRIBUTES.get(keyword, ()):
            if added.get(attribute):
                value = float(sequence[attribute][row] + added[attribute])
                own = "kick" if keyword in KICKERS[2:] else attribute
                lines[f"{name}->{own}"] = f"{name}->{own} = {value!r};\n"
    return "".join(lines.values())
