"""A session's active sequence as a script, from which a new MAD-X makes the same one.

It stands in for a fork. MAD-X's own SAVE would change the session, and leave out the errors.
``madx`` is ``cpymad.libmadx``, or a proxy of it.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..sequence import ALIGNMENT
from .layout import Layout, node_errors, permanent_alignment, surveyed
from .nodes import beam_of, parameters

_OPTIONS = ("rbarc", "thin_foc", "thin_cf", "cfsbend", "sympl", "bborbit")
_BEAM = "particle mass charge energy npart kbunch ex ey sige sigt radiate".split()
#: Attributes that are the node's, or that no map depends on.
_NOT_COPIED = {"at", "l", "chkick", "cvkick", "aperture", "aper_offset", "aper_tol"}
#: cpymad's numbers for the types of a logical, of numbers, and of lists of numbers.
_LOGICAL, _NUMBERS, _LISTS = 0, (1, 2), (11, 12)
_DEFERRED, _TEXT = 2, 3
#: A variable, or an attribute with its owner.
_OPERAND = re.compile(r"(?<![\w.$])([a-z_][\w.$%]*)(?:\s*->\s*(\w+))?")
#: Functions whose value the new MAD-X would not repeat.
_UNREPEATABLE = re.compile(r"\b(tab\w+|ranf|t?gauss|exist)\s*\(")


def to_script(madx: Any, sequence: str) -> str:
    """Variables, elements, beam, range, errors and corrections, with expressions kept alive."""
    layout = surveyed(madx, sequence)
    count = madx.get_expanded_element_count(sequence)
    nodes = [madx.get_expanded_element(sequence, index) for index in range(count)]
    beam, options = beam_of(madx, sequence), parameters(madx.get_options())
    definitions = _Definitions(madx)
    for node in nodes[1:-1]:  # the first and the last are MAD-X's own markers
        definitions.add_element(node)
    placed = list(_placed(sequence, nodes, _offsets(definitions, nodes, layout)))
    labels = _labels(nodes)
    part = f", range={labels[layout.indices[0]]}/{labels[layout.indices[-1]]}"
    lines = [
        "option, -rbarc;",  # a node's length is along the arc
        *definitions.variables(),
        *definitions.elements.values(),
        *_beams(sequence, beam, layout.bv or beam["bv"]),
        *placed,
        f"use, sequence={sequence}{part if layout.is_range else ''};",
        # The nodes keep the lengths and the BV that they had at USE.
        *definitions.lengths,
        *_beams(sequence, beam, beam["bv"]),
        *(f"option, {key}={options[key]};" for key in _OPTIONS if key in options),
        *_errors(nodes, labels),
    ]
    return "\n".join(lines) + "\n"


class _Definitions:
    """Elements, with the variables and the other elements that their expressions need."""

    def __init__(self, madx: Any) -> None:
        self.madx = madx
        self.elements: dict[str, str] = {}
        self.lengths: list[str] = []
        self._defaults: dict[str, dict[str, Any]] = {}
        self._needed: set[str] = set()
        self._waiting: list[str] = []

    def add_element(self, element: dict[str, Any]) -> None:
        """Define an element by all in which it differs from its base type."""
        name, base = element["name"], element["base_type"]
        if name in self.elements or name == base:
            return
        self.elements[name] = ""
        if base not in self._defaults:
            self._defaults[base] = parameters(self._global_element(base))
        parts = [f"{name}: {base}"]
        if "l" in element["data"]:
            parts.append(f"l={element['length']!r}")
            length = element["data"]["l"]
            if length.expr or length.value != element["length"]:
                self.lengths.append(f"{name}->l{self._setting(length)};")
        for key, given in element["data"].items():
            if key in _NOT_COPIED or (key in ALIGNMENT and base != "translation"):
                continue
            is_set = given.inform or given.value != self._defaults[base].get(key)
            if given.dtype in (_LOGICAL, *_NUMBERS, *_LISTS) and (is_set or _has_expression(given)):
                parts.append(key + self._setting(given))
        self.elements[name] = ",\n".join(parts) + ";"

    def _global_element(self, name: str) -> Any:
        index = self.madx.get_global_element_index(name)
        return self.madx.get_global_element(index) if index >= 0 else None

    def _setting(self, given: Any) -> str:
        if given.dtype == _LOGICAL:
            return f"={given.value}"
        sign = ":=" if _has_expression(given) else "="
        if given.dtype in _LISTS:
            return sign + "{" + ",\n".join(map(self.expression, given.expr, given.value)) + "}"
        return sign + self.expression(given.expr, given.value)

    def expression(self, text: str | None, value: float) -> str:
        """An expression as it is; what the new MAD-X cannot know is put in as a number."""
        if not text or _UNREPEATABLE.search(text):
            return repr(value)
        return _OPERAND.sub(self._operand, text)

    def _operand(self, match: re.Match[str]) -> str:
        name, attribute = match.groups()
        if attribute is None:
            if name not in self._needed:
                self._needed.add(name)
                self._waiting.append(name)
            return match[0]
        is_copied = attribute not in {*_NOT_COPIED, *ALIGNMENT} - {"l"}
        element = self._global_element(name) if is_copied else None
        if element is None:
            return f"({self.madx.eval(match[0])!r})"
        self.add_element(element)
        return match[0]

    def variables(self) -> list[str]:
        """All variables. Evaluating one may define others, so those of no use are not."""
        kinds = {name: self.madx.get_var_type(name) for name in self.madx.get_globals()}
        lines = {name: f"{name} = 0;" for name, kind in kinds.items() if kind == _DEFERRED}
        while self._waiting:
            name = self._waiting.pop()
            if kinds.get(name, _TEXT) != _TEXT and (given := self.madx.get_var(name)).inform:
                lines[name] = f"{name} {self._setting(given)};"
        for name in kinds.keys() - lines.keys():
            if kinds[name] != _TEXT and (given := self.madx.get_var(name)).inform:
                lines[name] = f"{name} = {given.value!r};"
        return [lines[name] for name in kinds if name in lines]


def _has_expression(given: Any) -> bool:
    return any(given.expr) if isinstance(given.expr, list) else bool(given.expr)


def _beams(sequence: str, beam: dict[str, Any], bv: float) -> list[str]:
    values = ", ".join(f"{key}={beam[key]}" for key in _BEAM if key in beam)
    return [f"beam, {values}, bv={bv};", f"beam, sequence={sequence}, {values}, bv={bv};"]


def _labels(nodes: list[Any]) -> list[str]:
    """What a RANGE calls each node in the new sequence."""
    seen: Counter[str] = Counter()
    labels = []
    for node in nodes:
        seen[node["name"]] += 1
        labels.append(f"{node['name']}[{seen[node['name']]}]")
    return ["#s", *labels[1:-1], "#e"]


def _offsets(definitions: _Definitions, nodes: list[Any], layout: Layout) -> dict[int, str]:
    """The permanent misalignments by node. Only an element shows an expression for one."""
    alignment = permanent_alignment(definitions.madx, layout)
    offsets = {}
    for index, values in zip(layout.indices.tolist(), alignment.tolist(), strict=True):
        node, parts = nodes[index], []
        for axis, value in zip(ALIGNMENT, values, strict=True):
            given = None if node["base_type"] == "translation" else node["data"].get(axis)
            if given is not None and given.expr and abs(given.value - value) < 1e-10:
                parts.append(f", {axis}:={definitions.expression(given.expr, value)}")
            elif value:
                parts.append(f", {axis}={value!r}")
        offsets[index] = "".join(parts)
    return offsets


def _placed(sequence: str, nodes: list[Any], offsets: dict[int, str]) -> Iterator[str]:
    """A flat sequence of the same nodes, the drifts too."""
    starts = np.cumsum([0.0, *(node["length"] for node in nodes)]).tolist()
    yield f"{sequence}: sequence, refer=entry, l={starts[-1]!r};"
    for index, node in enumerate(nodes[1:-1], 1):
        for key in ("chkick", "cvkick"):  # a new node takes these from its element
            if key in node["data"]:
                yield f"{node['name']}->{key} = {node[key]!r};"
        yield f"{node['name']}, at={starts[index]!r}{offsets.get(index, '')};"
    yield "endsequence;"


def _errors(nodes: list[Any], labels: list[str]) -> Iterator[str]:
    solid = {index: node for index, node in enumerate(nodes) if node["base_type"] != "drift"}
    field_errors, alignment = node_errors(solid, len(nodes))
    for index, node in solid.items():
        if not (node["align_errors"] or node["field_errors"]):
            continue
        yield f"select, flag=error, clear; select, flag=error, range={labels[index]};"
        if node["align_errors"]:
            shifts = zip(ALIGNMENT, alignment[index].tolist(), strict=True)
            yield "ealign, " + ", ".join(f"{axis}={value!r}" for axis, value in shifts) + ";"
        if node["field_errors"]:
            strengths = field_errors[index]
            normal, skew = (str(part.tolist())[1:-1] for part in (strengths.real, strengths.imag))
            yield f"efcomp, dkn={{{normal}}}, dks={{{skew}}};"
    yield "select, flag=error, clear;"
