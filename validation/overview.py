"""What a comparison opens with: the main figures of every code, and which of them to use."""

from collections.abc import Mapping, Sequence

from radint.engine.equilibrium import Equilibrium
from radint.engine.notices import name_list
from radint.engine.units import format_quantity

from .checks import (
    AGREES,
    EXPORTED,
    FRAMEWORK,
    NEITHER,
    RADINT,
    UNEXPLAINED,
    Check,
    Row,
    in_words,
)
from .quantities import MAIN, RELATIVE, ROUNDING

HEADS = ("emittance a", "emittance b", "J a", "J b", "J e", "energy spread")
_MARKS = {
    "*": "Run on a copy of the lattice that radint wrote for this code.",
    "**": "This code cannot hold the ring exactly, so radint's copy for it has other figures. The "
    "verdict is for that copy; the notes say how it differs.",
}
_SIZES = ("emittance_a", "emittance_b", "energy_spread")
#: The envelope is the better number once the integrals miss it by so many tolerances.
_NOTABLE = 2
#: A smaller relative difference between the two goes unsaid.
_VISIBLE = 0.005


def cells(methods: Mapping[str, Equilibrium], checks: Sequence[Check]) -> list[list[str]]:
    """A line for each of radint's methods and for each code, with what it first gives."""
    lines = [["", *HEADS, "verdict"]]
    for method, found in methods.items():
        lines.append([f"radint {method}", *_shown(found.to_dict()), ""])
    for check in checks:
        values = {row.quantity: row.framework for row in check.rows}
        lines.append([f"{check.name} {_mark(check)}".strip(), *_shown(values), check.verdict])
    return lines


def _mark(check: Check) -> str:
    return "**" if set(check.altered) & set(MAIN) else "*" * check.code.startswith(EXPORTED)


def footnote(checks: Sequence[Check]) -> str:
    """What the marks in ``cells`` mean."""
    return " ".join(f"{m} {text}" for m, text in _MARKS.items() if m in map(_mark, checks))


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
        return "No other code gave a result, so nothing confirms radint's figures."
    no_beam = "" if found.beam else "A mode is anti-damped, so this ring holds no beam. "
    if doubted := [check for check in checks if check.verdict == UNEXPLAINED]:
        return no_beam + _doubt(doubted[0], rows)
    rows = [(check, row) for check, row in rows if row.quantity not in check.altered] or rows
    main = [(check, row) for check, row in rows if row.is_main] or rows
    main.sort(key=lambda pair: -_distance(pair[1]))
    for check, row in main:
        for step in row.closing_steps:
            if step.experiment.favours == FRAMEWORK:
                return (
                    f"Prefer {check.name} for the {in_words(row.quantity)}, because "
                    f"{step.experiment.cause}. It gives {row.text(row.framework, 4)} where radint "
                    f"gives {row.text(row.radint, 4)}."
                )
    return f"{no_beam}{_choice(methods)} {_support(main)}"


def _distance(row: Row, step: int = 0) -> float:
    """The relative difference of a row; none if its figure is zero in both codes."""
    is_zero = max(abs(row.radint), abs(row.framework)) <= row.tolerance
    return 0.0 if is_zero else abs(row.gaps[step]) / max(abs(row.radint), row.tolerance)


def _doubt(doubted: Check, rows: Sequence[tuple[Check, Row]]) -> str:
    """An unexplained difference, and what the other codes say of the same figure."""
    unexplained = [row for row in doubted.rows if row.verdict == UNEXPLAINED]
    worst = max(unexplained, key=lambda row: (row.is_main, _distance(row, -1)))
    same = [(check, row) for check, row in rows if row.quantity == worst.quantity]
    against = {check.name.split()[0] for check, row in same if row.verdict == UNEXPLAINED}
    # A code that ran on radint's own copy cannot tell whether radint has read the ring rightly.
    is_copy = doubted.code.startswith(EXPORTED)
    witnesses = [
        check.name
        for check, row in same
        if check.verdict != UNEXPLAINED and _confirms(check, row) and len(against) == 1
        if is_copy or not check.code.startswith(EXPORTED)
    ]
    figure, left = in_words(worst.quantity), worst.difference([None, *worst.steps][-1])
    opening = f"Trust neither radint nor {doubted.name} for the {figure}."
    if witnesses:
        opening = f"Use radint's {figure}, which {witnesses[0]} confirms."
    text = f"{doubted.name} differs by {left} with the known causes taken out"
    text += "; the fault may be in radint's copy for it." if is_copy else "."
    others = [in_words(row.quantity) for row in unexplained if row is not worst]
    more = [f"Also unexplained: {name_list(others, 3)}."] if others else []
    return " ".join([opening, text, *more, *doubted.origin[:1]])


def _confirms(check: Check, row: Row) -> bool:
    """Whether a code has radint's figure for this very ring, with nothing taken out of radint's."""
    is_whole = all(abs(step.radint - row.radint) < row.tolerance for step in row.steps)
    return is_whole and _favours_radint(row) and row.quantity not in check.altered


def _choice(methods: Mapping[str, Equilibrium]) -> str:
    """Which of radint's methods to use."""
    if methods.keys() >= {"integrals", "envelope"}:
        integrals, envelope = (methods[name].to_dict() for name in ("integrals", "envelope"))
        floor = ROUNDING * max(envelope[f"emittance_{mode}"] or 0.0 for mode in "ab")
        misses = {}
        for name in _SIZES:
            if (better := envelope[name]) and better > floor:
                misses[name] = abs((integrals[name] or 0.0) / better - 1) / RELATIVE[name]
        name = max(misses, key=misses.__getitem__, default="emittance_a")
        if _NOTABLE >= (miss := misses.get(name, 0.0)) > _VISIBLE / RELATIVE[name]:
            return (
                f"Use radint's figures. Its two methods differ by {miss * RELATIVE[name]:.1%} in "
                f"the {in_words(name)}, as the integrals are for a constant energy."
            )
        if miss > _NOTABLE:
            label, unit = Equilibrium.labels()[name]
            return (
                f"Use radint's envelope (--method envelope): {label.lower()} is "
                f"{format_quantity(envelope[name], unit, 4)}. The integrals give "
                f"{format_quantity(integrals[name], unit, 4)}, since they leave out the energy "
                "sawtooth, synchro-betatron coupling, and the damping's effect near a resonance."
            )
    return "Use radint's figures."


def _support(main: Sequence[tuple[Check, Row]]) -> str:
    """The evidence for radint's figures; the rows come with the furthest off first."""
    confirmed = {row.quantity for _, row in main if _favours_radint(row)}
    for check, row in main:
        if row.quantity not in confirmed:
            undecided = next(s for s in row.closing_steps if s.experiment.favours == NEITHER)
            return (
                f"But no code confirms its {in_words(row.quantity)} on this very ring. "
                f"{check.name} differs by {row.difference()}, and agrees only when "
                f"{undecided.experiment.what}."
            )
    if all(row.verdict == AGREES for _, row in main):
        return f"Within the tolerances, they agree with {name_list([c.name for c, _ in main], 8)}."
    check, row = next((check, row) for check, row in main if row.verdict != AGREES)
    text = f"The furthest off is {check.name}, by {row.difference()} in {in_words(row.quantity)}"
    cause, left = row.closing_steps[0].experiment.cause, row.difference(row.steps[-1])
    cause = cause.replace(check.name, "it", 1)
    return f"{text}, mostly because {cause}. After the tests, the difference is {left}."


def _favours_radint(row: Row) -> bool:
    return all(step.experiment.favours == RADINT for step in row.closing_steps)
