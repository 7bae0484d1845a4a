"""What a comparison opens with: the main figures of every code, and which of them to use."""

from collections.abc import Mapping, Sequence

from radint.engine.equilibrium import Equilibrium
from radint.engine.notices import name_list
from radint.engine.units import format_quantity

from .checks import AGREES, EXPLAINED, EXPORTED, FRAMEWORK, NEITHER, RADINT, UNEXPLAINED, Check, Row
from .quantities import MAIN, RELATIVE, ROUNDING

HEADS = ("emittance a", "emittance b", "J a", "J b", "J e", "energy spread")
_SIZES = ("emittance_a", "emittance_b", "energy_spread")
#: The envelope is the better number once the integrals miss it by so many tolerances.
_NOTABLE = 2


def cells(methods: Mapping[str, Equilibrium], checks: Sequence[Check]) -> list[list[str]]:
    """A line for each of radint's methods and for each code, with what it first gives."""
    lines = [["", *HEADS, "verdict"]]
    for method, found in methods.items():
        lines.append([f"radint {method}", *_shown(found.to_dict()), ""])
    for check in checks:
        values = {row.quantity: row.framework for row in check.rows}
        name = f"{_code(check)} *" if check.code.startswith(EXPORTED) else check.code
        lines.append([name, *_shown(values), check.verdict])
    return lines


def _shown(values: Mapping[str, float | None]) -> list[str]:
    floor = ROUNDING * max(values.get(f"emittance_{mode}") or 0.0 for mode in "ab")
    shown = []
    for name in MAIN:
        if (value := values.get(name)) is None:
            shown.append("-")
        elif name.startswith("emittance"):
            shown.append(format_quantity(value, "m", 5) if abs(value) > floor else "0")
        else:
            shown.append(f"{value:.4f}" if name.startswith("j_") else f"{value:.4e}")
    return shown


def advice(found: Equilibrium, methods: Mapping[str, Equilibrium], checks: Sequence[Check]) -> str:
    """Which number to use and why, from what the checks showed on this ring."""
    rows = [(check, row) for check in checks for row in check.rows]
    if not rows:
        return "No framework gave a result, so nothing confirms radint's figures."
    if doubted := [(check, row) for check, row in rows if row.verdict == UNEXPLAINED]:
        check = doubted[0][0]
        names = name_list([_name(row) for each, row in doubted if each is check], 3)
        text = f"Trust neither radint nor {_code(check)} for {names}: no experiment closed the gap."
        return " ".join([text, *check.origin[:1]])
    main = [(check, row) for check, row in rows if row.quantity in MAIN] or rows
    main.sort(key=lambda pair: -abs(pair[1].framework - pair[1].radint) / pair[1].tolerance)
    for check, row in main:
        for step in row.closing_steps:
            if step.experiment.favours == FRAMEWORK:
                return (
                    f"Prefer {_code(check)} for {_name(row)}: {step.experiment.cause}. "
                    f"{_code(check)} has that, and gives {row.text(row.framework, 4)} where radint "
                    f"gives {row.text(row.radint, 4)}."
                )
    return f"{_choice(found, methods)} {_support(main)}"


def _code(check: Check) -> str:
    return check.code.removeprefix(EXPORTED)


def _name(row: Row) -> str:
    """The figure's name inside a sentence."""
    return row.label if row.label[1].isdigit() else row.label[0].lower() + row.label[1:]


def _choice(found: Equilibrium, methods: Mapping[str, Equilibrium]) -> str:
    """Which of radint's methods to use."""
    if methods.keys() >= {"integrals", "envelope"}:
        integrals, envelope = (methods[name].to_dict() for name in ("integrals", "envelope"))
        floor = ROUNDING * max(envelope[f"emittance_{mode}"] or 0.0 for mode in "ab")
        misses = {}
        for name in _SIZES:
            if (better := envelope[name]) and better > floor:
                misses[name] = abs((integrals[name] or 0.0) / better - 1) / RELATIVE[name]
        if max(misses.values(), default=0.0) > _NOTABLE:
            name = max(misses, key=misses.__getitem__)
            label, unit = Equilibrium.labels()[name]
            return (
                f"Use radint's envelope (--method envelope): {label.lower()} is "
                f"{format_quantity(envelope[name], unit, 4)}. The integrals give "
                f"{format_quantity(integrals[name], unit, 4)}, since they leave out the energy "
                "sawtooth and synchro-betatron coupling."
            )
    return "Use radint's figures." if found.beam else "A mode is anti-damped: there is no beam."


def _support(main: Sequence[tuple[Check, Row]]) -> str:
    """The evidence for radint's figures; the rows come with the furthest off first."""
    confirmed = {row.quantity for _, row in main if _favours_radint(row)}
    for check, row in main:
        if row.quantity not in confirmed:
            undecided = next(s for s in row.closing_steps if s.experiment.favours == NEITHER)
            return (
                f"But no code confirms its {_name(row)} on this very ring: {_code(check)} differs "
                f"by {row.difference()}, and meets it only in a simpler case "
                f"({undecided.experiment.what})."
            )
    for check, row in main:
        if row.verdict == EXPLAINED and _favours_radint(row):
            cause, left = row.closing_steps[0].experiment.cause, row.difference(row.steps[-1])
            return (
                f"The furthest off is {_code(check)}, by {row.difference()} in {_name(row)}, "
                f"mostly because {cause}; with its causes taken out, it differs by {left}."
            )
    agreeing = [_code(check) for check, row in main if row.verdict == AGREES]
    return f"Within the tolerances, radint agrees on these with {name_list(agreeing, 6)}."


def _favours_radint(row: Row) -> bool:
    return all(step.experiment.favours == RADINT for step in row.closing_steps)
