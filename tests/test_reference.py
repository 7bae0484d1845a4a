"""The reference pages list every public name, command and flag, and ``--help`` explains each."""

import argparse
import re
from pathlib import Path

import pytest

import radint
from radint.cli import parser

DOCS = Path(__file__).resolve().parents[1] / "docs"
PARSER = parser.build()
[SUBPARSERS] = [a for a in PARSER._actions if isinstance(a, argparse._SubParsersAction)]
COMMANDS = dict(SUBPARSERS.choices)
PARSERS = {"radint": PARSER, **COMMANDS}
FLAG = re.compile(r"(?<![\w-])--?[a-z][\w-]*")


def section(page, heading):
    """The text of a page from a second-level heading to the next one."""
    text = (DOCS / page).read_text(encoding="utf-8")
    [found] = re.findall(rf"^## {heading}\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL)
    return found


def listed(text):
    """The code spans in the first column of tables. A mention elsewhere is not an entry."""
    cells = re.findall(r"^\|([^|\n]*)\|", text, re.MULTILINE)
    return {span for cell in cells for span in re.findall(r"`([^`]+)`", cell)}


def listed_flags(text):
    return {flag for span in listed(text) for flag in FLAG.findall(span)}


def flags_of(command):
    return {flag for action in command._actions for flag in action.option_strings}


def flags_by_command():
    """Each table of flags follows a line that starts with "Flags of" and names its commands."""
    found = {name: set() for name in PARSERS}
    text = section("command-line.md", "Flags")
    for names, table in re.findall(r"^Flags of ([^|]*?):\n\n((?:\|.*\n)+)", text, re.MULTILINE):
        for name in COMMANDS if names == "every command" else re.findall(r"`(\w+)`", names):
            found[name] |= listed_flags(table)
    return found


def test_only_whole_names_in_the_first_column_count():
    text = "`--rf` and `scan`\n| `--rf-step HZ`, `--no-rf` | see `--turns` |\n| `to_pyat` | |\n"
    assert listed(text) == {"--rf-step HZ", "--no-rf", "to_pyat"}
    assert listed_flags(text) == {"--rf-step", "--no-rf"}


def test_the_python_reference_lists_exactly_the_public_names():
    assert listed(section("api.md", "All public names")) == set(radint.__all__)


def test_the_command_reference_lists_exactly_the_commands():
    assert listed(section("command-line.md", "Commands")) == set(COMMANDS)


@pytest.mark.parametrize("name", PARSERS)
def test_every_flag_is_listed_for_its_command(name):
    assert flags_of(PARSERS[name]) - flags_by_command()[name] == set()


def test_every_listed_flag_exists():
    existing = set().union(*map(flags_of, PARSERS.values()))
    assert listed_flags(section("command-line.md", "Flags")) - existing == set()


def test_every_command_has_a_help_text():
    explained = {action.dest for action in SUBPARSERS._choices_actions if action.help}
    assert explained == set(COMMANDS)
    assert [name for name, command in PARSERS.items() if not command.description] == []


@pytest.mark.parametrize("name", PARSERS)
def test_every_flag_and_argument_has_a_help_text(name):
    actions = [action for action in PARSERS[name]._actions if action is not SUBPARSERS]
    assert [a.dest for a in actions if a.help in (None, "", argparse.SUPPRESS)] == []
    assert PARSERS[name].format_help()  # a stray % in a text fails only here
