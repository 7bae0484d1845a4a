"""The commands of elegant that change its line."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about, name_list

from ..common.arithmetic import plain_number
from ..common.definitions import Definition
from .beamline import Beamline, Change, fits
from .deck import Deck, Element
from .namelists import Command
from .parameters import bare, lacks
from .sdds import Page
from .vocabulary import PASSIVE, TYPES, WITHOUT_LENGTH

_PLACES = "name type exclude skip disable element_def verbose total_occurrences occurrence"
#: The fields of each command. Another one is a slip, or might change the ring in an unknown way.
FIELDS = {
    "transmute_elements": "name type exclude new_type disable clear_all",
    "alter_elements": """name item type exclude value string_value disable differential
        multiplicative alter_at_each_step alter_before_load_parameters verbose after before
        allow_missing_elements allow_missing_parameters start_occurence end_occurence
        occurence_step s_start s_end""",
    "replace_elements": _PLACES,
    "insert_elements": f"""{_PLACES} insert_before add_at_start add_at_end s_start s_end
        occurrence_start occurrence_end start_at_element end_at_element allow_no_matches
        allow_no_insertions insertion_count_variable""",
    "load_parameters": """filename filename_list include_name_pattern include_item_pattern
        include_type_pattern exclude_name_pattern exclude_item_pattern exclude_type_pattern
        change_defined_values repeat_first_page_at_each_step clear_settings allow_missing_files
        allow_missing_elements allow_missing_parameters force_occurence_data verbose skip_pages
        use_first prefactor edit_name_command script_triggered""",
}
#: The parameters that an element keeps when it changes its type, if the new type has them.
_KEPT = frozenset(
    "L K1 K2 K3 ANGLE DX DY DZ TILT BORE E1 E2 H1 H2 FINT ETILT B1 B2 FSE HGAP I0P I1P I2P I3P "
    "LAMBDA2P I0M I1M I2M I3M LAMBDA2M".split()
)
#: The parameters of which each piece of a divided element has its share.
_SHARED_OUT = ("L", "ANGLE", "HKICK", "VKICK", "XKICK", "YKICK", "VOLT", "PERIODS")
#: The switches and counts that bear on the ring. A prefactor leaves them as they are.
_WHOLE = re.compile(
    r".*(EFFECTS|ORDER|METHOD|LINEAR|SIGN|MODEL|POLES|PERIODS|PASS|CORRECTION|HAMILTONIAN)"
    r"|(OPTIMIZE|USE|EXCLUDE|COMPENSATE)_.*|LINEARIZE|SINUSOIDAL|VERTICAL|HELICAL|FOCUSING|EXIT"
)
_OF_PLAIN_RF = (
    "filename name set_for_each_step near_frequency harmonic total_voltage disable output_only "
    "track_for_frequency"
)
_MIXED = (
    "this wildcard of &load_parameters matches elements of several types. radint sets the named "
    "parameter in each, but elegant may set another one; give each type its own row"
)
_MODES = ("absolute", "differential", "fractional", "ignore")


def transmutation(command: Command) -> Callable[[Element], Element | None]:
    """``&transmute_elements``: what becomes of a definition, or None if that is not meant."""
    name, kind, exclude = (command.text(key).upper() for key in ("name", "type", "exclude"))
    word = command.text("new_type", "DRIF").upper()
    types = [each for each in TYPES if each.startswith(word)]
    if not name:
        raise InputError("it needs a name; * stands for all")
    if len(types) != 1:
        raise InputError(f"new_type {word[:40]} is not one type of elegant")
    new = "SBEN" if types == ["RBEN"] else types[0]  # its length and edge angles stay

    def transmuted(given: Element) -> Element | None:
        if not Beamline([given], [False]).matching([name], kind, exclude):
            return None
        if new == given.type:
            return given
        if new in WITHOUT_LENGTH and given.peek("L"):
            raise InputError(f"{command.where} makes a {new} of it, which has no length")
        kept = {"L"} if new in PASSIVE else {key for key in _KEPT if not lacks(new, key)}
        values = {key: value for key, value in given.values.items() if bare(key) in kept}
        return replace(given, type=new, values=values)

    return transmuted


def alter(line: Beamline, command: Command) -> list[Notice]:
    """``&alter_elements``."""
    name, item = command.text("name"), command.text("item").upper()
    if not (name and item):
        raise InputError("it needs a name and an item")
    may_miss = command.number("allow_missing_elements")
    kind, exclude = command.text("type").upper(), command.text("exclude")
    rows = line.matching([name], kind, exclude)
    if not (rows or may_miss):  # elegant stops here, so the other case can do no harm
        rows = line.matching([name.upper()], kind, exclude)
    value, mode = command.number("value"), "absolute"
    if command.number("multiplicative"):
        value, mode = value - (not command.number("differential")), "fractional"
    elif command.number("differential"):
        mode = "differential"
    first, last = command.number("start_occurence"), command.number("end_occurence")
    if first > last:
        raise InputError("end_occurence must not lie before start_occurence")
    if first or (item in _SHARED_OUT and mode != "fractional"):
        line.require_whole(rows)
    if first:
        numbers, step = line.occurrences(), command.number("occurence_step", 1)
        rows = [r for r in rows if first <= numbers[r] <= last and (numbers[r] - first) % step == 0]
    rows = line.between(rows, command.text("after"), command.text("before"))
    rows = line.within(rows, command.number("s_start", -1), command.number("s_end", -1))
    if not (rows or may_miss):
        raise InputError(f"no element fits {name}")
    may_lack = bool(command.number("allow_missing_parameters"))
    line.change(rows, Change(item, value, command.text("string_value"), mode, may_lack))
    if not rows and name != name.upper():
        text = f"{command.where} changes nothing, as in elegant: {name} is not in capitals"
        return [Notice("left-out", text)]
    return []


def _places(line: Beamline, command: Command, names: list[str], is_idle: bool) -> list[int]:
    """The rows that ``&insert_elements`` or ``&replace_elements`` means."""
    if not (names or command.text("type")):
        raise InputError("it needs a name or a type")
    patterns = [name.upper() for name in names]
    rows = line.matching(patterns, command.text("type").upper(), command.text("exclude").upper())
    if is_idle:  # a marker among the pieces of a magnet does nothing
        line = Beamline(line.elements, line.is_reversed)
    line.require_whole(rows)
    start, end = command.number("s_start", -1), command.number("s_end", -1)
    if name := command.text("start_at_element"):
        start = line.ends_of(name)[0]
    if name := command.text("end_at_element"):
        end = line.ends_of(name)[-1]
    rows, numbers = line.within(rows, start, end), line.occurrences()
    first, last = command.number("occurrence_start", -1), command.number("occurrence_end", -1)
    rows = [row for row in rows if first <= numbers[row] and (last <= 0 or numbers[row] <= last)]
    if count := command.number("total_occurrences"):
        wanted = {number for at, number in command.array("occurrence").items() if at < count}
        return [row for row in rows if numbers[row] in wanted]
    skip = int(command.number("skip", 1))
    return rows[skip - 1 :: skip] if skip > 0 else []


def insert(line: Beamline, command: Command, deck: Deck) -> None:
    """``&insert_elements``. If the new element's name is taken, it is a copy of that element."""
    added: Definition = deck.definition(command.text("element_def"), command.where)
    if namesakes := [given for given in line.elements if given.name == added.name]:
        added = namesakes[0]
        if any(given.values != added.values for given in namesakes):
            raise InputError(f"the line has several different {added.name}; choose a new name")
    is_idle = added.type in PASSIVE and not added.peek("L")
    rows = _places(line, command, command.words("name"), is_idle)
    at_start, at_end = command.number("add_at_start"), command.number("add_at_end")
    if not (rows or at_start or at_end or command.number("allow_no_matches")):
        raise InputError("no element fits, so nothing would be inserted")
    new: dict[int, list[Definition | None]] = defaultdict(lambda: [None])
    if at_start:
        new[0].insert(0, added)
    is_before = command.number("insert_before")
    for row in rows:
        if not is_before:
            new[row].append(added)
        elif row or at_start:  # elegant puts nothing before the first element
            new[row].insert(-1, added)
    if at_end:
        new[len(line.elements) - 1].append(added)
    line.put(new)


def exchange(line: Beamline, command: Command, deck: Deck) -> list[Notice]:
    """``&replace_elements``, which removes them if it defines no other."""
    text, name = command.text("element_def"), command.text("name")
    added: list[Definition | None] = []
    if text:
        added.append(deck.definition(text, command.where, must_be_new=True))
    rows = _places(line, command, [name] if name else [], is_idle=False)
    line.put(dict.fromkeys(rows, added))
    return [] if rows else [Notice("left-out", f"{command.where}: no element matches")]


def set_cavities(line: Beamline, command: Command, speed: float) -> bool:
    """``&rf_setup``, for a beam of this speed [m/s]. False unless it gives the total voltage."""
    if command.number("disable") or command.number("output_only"):
        return True
    rows = line.matching([command.text("name").upper() or "*"], "RFCA")
    voltage = command.number("total_voltage")
    if not (rows and voltage > 0) or command.unknown(_OF_PLAIN_RF):
        return False
    types = [given.type for given in line.elements]
    ring = line.elements[types.index("RECIRC") if "RECIRC" in types else 0 :]
    revolution = speed / sum(given.peek("L") for given in ring)
    if (harmonic := command.number("harmonic")) <= 0:
        harmonic = round(command.number("near_frequency") / revolution)
    if harmonic < 1:
        raise InputError("it needs a harmonic or a near_frequency")
    # All get one phase. The synchronous phase follows later, from the energy loss.
    values = {"VOLT": voltage / len(rows), "FREQ": harmonic * revolution, "PHASE": 180.0}
    for key, value in values.items():
        line.change(rows, Change(key, value, "", "absolute", may_lack=False))
    return True


def load(line: Beamline, command: Command, page: Page) -> list[Notice]:
    """One file of ``&load_parameters``."""
    if command.text("edit_name_command") or command.number("script_triggered"):
        raise InputError("radint follows neither edit_name_command nor script_triggered")
    names, items = page.text("ElementName"), page.text("ElementParameter")
    numbers, texts = page.columns.get("ParameterValue"), page.texts.get("ParameterValueString")
    if numbers is None and texts is None:
        raise InputError(f"{page.file_name} lacks the column ParameterValue")
    counts = command.number("force_occurence_data") or not command.number("change_defined_values")
    occurrences = page.columns.get("ElementOccurence") if counts else None
    may_miss, first_only = command.number("allow_missing_elements"), command.number("use_first")
    may_lack = bool(command.number("allow_missing_parameters"))
    is_wanted, factor = _filter(command, page), command.number("prefactor", 1)
    places, seen, missing, lowered, mixed = defaultdict(list), set(), [], [], []
    for row, given in enumerate(line.elements):
        places[given.name].append(row)
    for entry, (name, item) in enumerate(zip(names, items, strict=True)):
        occurrence = None if occurrences is None else int(occurrences[entry])
        if not is_wanted(entry):
            continue
        if re.search(r"[*?\[]", name):
            rows, occurrence = line.matching([name]), None
            mixed += [name] * (len({line.elements[row].type for row in rows}) > 1)
        elif first_only and (name, item, occurrence) in seen:
            continue
        else:
            seen.add((name, item, occurrence))
            rows = places[name if may_miss or places[name] else name.upper()]
        if occurrence is not None:
            line.require_whole(rows[:1])
            rows = rows[occurrence - 1 : occurrence] if occurrence > 0 else []
        if not rows:
            missing.append(name if occurrence is None else f"{name}#{occurrence}")
        if may_lack and item != item.upper():
            lowered.append(item)
        elif (mode := _mode(page, entry)) != "ignore":
            text = texts[entry] if texts else ""
            value = plain_number(text.strip()) if numbers is None else numbers[entry]
            if value and numbers and not _WHOLE.fullmatch(item.upper()):
                value *= factor
            line.change(rows, Change(item.upper(), value, text, mode, may_lack))
    if missing and not may_miss:
        listed = name_list(missing)
        raise InputError(f"{page.file_name} names elements that the line lacks: {listed}")
    return [
        *about("left-out", missing, f"these are named in {page.file_name}, but not in the line"),
        *about("left-out", lowered, f"not in capitals in {page.file_name}, so elegant skips it"),
        *about("mixed-types", mixed, _MIXED),
    ]


def _filter(command: Command, page: Page) -> Callable[[int], bool]:
    """Whether a row of the file passes the patterns of the command."""
    columns = {"name": "ElementName", "item": "ElementParameter", "type": "ElementType"}
    tests = [
        (page.text(column), patterns, way == "include")
        for what, column in columns.items()
        for way in ("include", "exclude")
        if (patterns := command.words(f"{way}_{what}_pattern"))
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
