"""The commands of elegant that change its line."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from radint.engine.errors import InputError
from radint.engine.notices import name_list

from ..common.arithmetic import plain_number
from ..common.definitions import Definition
from .beamline import Beamline, fits
from .namelists import Command
from .sdds import Page
from .vocabulary import PASSIVE, TYPES

#: The parameters that an element keeps when it changes its type.
_KEPT = frozenset(
    "L K1 K2 K3 ANGLE DX DY DZ TILT BORE E1 E2 H1 H2 FINT ETILT B1 B2 FSE HGAP I0P I1P I2P I3P "
    "LAMBDA2P I0M I1M I2M I3M LAMBDA2M".split()
)
_MODES = ("absolute", "differential", "fractional", "ignore")


def transmuted(given: Definition, commands: list[Command]) -> Definition:
    """A definition after the first ``&transmute_elements`` that means it."""
    for command in commands:
        if Beamline([given], [False]).matching(
            [command.text("name")], command.text("type"), command.text("exclude")
        ):
            word = command.text("new_type", "DRIF").upper()
            if len(types := [each for each in TYPES if each.startswith(word)]) != 1:
                raise InputError(f"{command.where}: new_type {word} is not one type of elegant")
            if types[0] == given.type:
                return given
            kept = {"L"} if types[0] in PASSIVE else _KEPT
            values = {key: value for key, value in given.values.items() if key in kept}
            return replace(given, type=types[0], values=values)
    return given


def alter(line: Beamline, command: Command) -> None:
    """``&alter_elements``."""
    name, item = command.text("name"), command.text("item").upper()
    if not (name and item):
        raise InputError("it needs a name and an item")
    rows = line.matching([name], command.text("type"), command.text("exclude"))
    first, last = command.number("start_occurence"), command.number("end_occurence")
    if first and last:
        numbers, step = line.occurrences(), command.number("occurence_step", 1)
        rows = [r for r in rows if first <= numbers[r] <= last and (numbers[r] - first) % step == 0]
    rows = _between(line, command, rows, "after", "before")
    if not rows and not command.number("allow_missing_elements"):
        raise InputError(f"no element fits {name}")
    value, mode = command.number("value"), "absolute"
    if command.number("multiplicative"):
        value, mode = value - (not command.number("differential")), "fractional"
    elif command.number("differential"):
        mode = "differential"
    line.change(rows, item, command.text("string_value") or value, mode)


def _between(
    line: Beamline, command: Command, rows: list[int], after: str, before: str
) -> list[int]:
    """The rows that end in a command's range of s, or between the elements that two fields name."""
    limits, ends = [command.number("s_start", -1), command.number("s_end", -1)], line.ends()
    is_strict = after == "after"
    for side, key in enumerate((after, before)):
        if name := command.text(key).upper():
            places = [
                end for end, given in zip(ends, line.elements, strict=True) if given.name == name
            ]
            if not places:
                raise InputError(f"{name} is not in the line")
            limits[side] = places[-side] * (1 + is_strict * (1e-15, -1e-15)[side])
    start, end = limits
    return [row for row in rows if ends[row] >= start and (end < 0 or ends[row] <= end)]


def _places(line: Beamline, command: Command) -> list[int]:
    """The rows that ``&insert_elements`` or ``&replace_elements`` means."""
    if not (command.text("name") or command.text("type")):
        raise InputError("it needs a name or a type")
    names = command.text("name").replace(",", " ").split()
    rows = line.matching(names, command.text("type"), command.text("exclude"))
    rows = _between(line, command, rows, "start_at_element", "end_at_element")
    if count := int(command.number("total_occurrences")):
        numbers, wanted = line.occurrences(), command.numbers("occurrence")[:count]
        return [row for row in rows if numbers[row] in wanted]
    skip = int(command.number("skip", 1))
    return rows[skip - 1 :: skip] if skip > 0 else []


def insert(line: Beamline, command: Command, define: Callable[[str], Definition]) -> None:
    """``&insert_elements``."""
    added, is_before = define(command.text("element_def")), command.number("insert_before")
    new: dict[int, list[Definition | None]] = defaultdict(lambda: [None])
    if command.number("add_at_start"):
        new[0].insert(0, added)
    for row in _places(line, command):
        if not is_before:
            new[row].append(added)
        elif row or new:  # elegant puts nothing before the first element
            new[row].insert(-1, added)
    if command.number("add_at_end"):
        new[len(line.elements) - 1].append(added)
    line.put(new)


def exchange(line: Beamline, command: Command, define: Callable[[str], Definition]) -> None:
    """``&replace_elements``, which removes them if it defines no other."""
    text = command.text("element_def")
    added: list[Definition | None] = [define(text)] if text else []
    line.put(dict.fromkeys(_places(line, command), added))


def load(line: Beamline, command: Command, page: Page) -> list[str]:
    """One file of ``&load_parameters``. Returns the elements of it that the line lacks."""
    if command.text("edit_name_command"):
        raise InputError(
            "radint does not follow edit_name_command; rename the elements in the file"
        )
    names, items = page.text("ElementName"), page.text("ElementParameter")
    numbers, texts = page.columns.get("ParameterValue"), page.texts.get("ParameterValueString")
    if numbers is None and texts is None:
        raise InputError(f"{page.file_name} lacks the column ParameterValue")
    counts = command.number("force_occurence_data") or not command.number("change_defined_values")
    occurrences = page.columns.get("ElementOccurence") if counts else None
    places, seen, missing = defaultdict(list), set(), []
    for row, given in enumerate(line.elements):
        places[given.name.upper()].append(row)
    is_wanted, first_only = _filter(command, page), command.number("use_first")
    for entry, (name, item) in enumerate(zip(names, items, strict=True)):
        key = (name, item, occurrences and occurrences[entry])
        if not is_wanted(entry) or (first_only and key in seen):
            continue
        seen.add(key)
        if re.search(r"[*?\[]", name):
            rows = line.matching([name])
        else:
            rows = places.get(name.upper(), [])
            rows = rows if occurrences is None else rows[max(int(occurrences[entry]) - 1, 0) :][:1]
        missing += [] if rows else [name]
        if (mode := _mode(page, entry)) != "ignore":
            text = texts[entry] if texts else ""
            value = plain_number(text.strip()) if numbers is None else numbers[entry]
            line.change(
                rows, item.upper(), text if value is None or (text and numbers) else value, mode
            )
    if missing and not command.number("allow_missing_elements"):
        raise InputError(
            f"{page.file_name} names elements that the line lacks: {name_list(missing)}"
        )
    return missing


def _filter(command: Command, page: Page) -> Callable[[int], bool]:
    """Whether a row of the file passes the patterns of the command."""
    tests = [
        (page.text(column), patterns, way == "include")
        for what, column in (
            ("name", "ElementName"),
            ("item", "ElementParameter"),
            ("type", "ElementType"),
        )
        for way in ("include", "exclude")
        if (patterns := command.text(f"{way}_{what}_pattern").replace(",", " ").split())
    ]
    return lambda entry: all(
        any(fits(words[entry], pattern) for pattern in patterns) == is_included
        for words, patterns, is_included in tests
    )


def _mode(page: Page, entry: int) -> str:
    words = page.texts["ParameterMode"][entry].lower() if "ParameterMode" in page.texts else ""
    found = [
        mode for word in re.findall("[a-z]+", words) for mode in _MODES if mode.startswith(word)
    ]
    if words.strip() and not found:
        raise InputError(f"{page.file_name}: the ParameterMode {words[:40]} is not known")
    return "ignore" if "ignore" in found else min(found, default="absolute")
