"""A program written against a release keeps working: its names, arguments and flags remain.

``893e243/interface.json`` is what ``support/interface.py`` printed for that commit.
"""

import importlib
import json
from pathlib import Path

import pytest

import radint
from support.interface import interface

RELEASED = json.loads((Path(__file__).parent / "893e243" / "interface.json").read_text())
NOW = json.loads(json.dumps(interface()))


@pytest.mark.parametrize(("name", "module"), RELEASED["modules"].items())
def test_a_name_is_in_radint_and_in_the_module_that_defined_it(name, module):
    home, value = importlib.import_module(module), getattr(radint, name)
    assert name in radint.__all__
    assert value is home or value is getattr(home, name)


def test_calls_keep_their_meaning():
    """Old parameters keep their place, kind and default; new ones are optional."""
    for name, old in RELEASED["parameters"].items():
        new = NOW["parameters"][name]
        if "method KEYWORD_ONLY 'auto'" in new:  # the one default that has changed
            old = [entry.replace("ONLY 'integrals'", "ONLY 'auto'") for entry in old]
        # A keyword that was required may have got a default.
        new += [e for e in old if e.endswith("ONLY") and any(n.startswith(e) for n in new)]
        assert [entry for entry in old if entry not in new] == [], name
        positional = [entry for entry in old if "POSITIONAL" in entry]
        assert new[: len(positional)] == positional, name
        added = [entry.split() for entry in new if entry not in old]
        assert [e for e in added if len(e) < 3 and not e[1].startswith("VAR_")] == [], name


@pytest.mark.parametrize("part", ["attributes", "bases"])
def test_classes_keep_their_attributes_and_bases(part):
    for name, old in RELEASED[part].items():
        assert set(old) <= set(NOW[part][name]), name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_keep_their_flags(command):
    old, new = RELEASED["flags"][command], NOW["flags"][command]
    for flag, takes in old.items():
        assert new[flag]["nargs"] == takes["nargs"], flag
        assert new[flag]["required"] <= takes["required"], flag
        if new[flag]["choices"] is not None:
            assert set(takes["choices"]) <= set(new[flag]["choices"]), flag
    assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == []


def test_the_options_of_a_source_remain():
    options = {"periodicity": 1, "errors": None, "curvature_terms": False, "timeout": 10.0}
    assert len(radint.read_lattice(radint.rings.demo(), **options)) == len(radint.rings.demo())
