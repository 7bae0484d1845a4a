"""The public interface of the installed radint, as plain data.

``python tests/support/interface.py`` prints it as JSON, to record a release.
"""

import argparse
import dataclasses
import inspect
import json

import radint
from radint.cli import parser
from radint.engine.equilibrium import solve


def parameters(function):
    """The name, kind and default of each parameter; a required one has no default."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        entry = [parameter.name, parameter.kind.name]
        if parameter.default is not parameter.empty:
            entry.append(repr(parameter.default))
        described.append(" ".join(entry))
    return described


def callables():
    """Every public function, class and method, by the name under which it is reached."""
    found = {"engine.equilibrium.solve": solve}
    for name in radint.__all__:
        value = getattr(radint, name)
        if inspect.isfunction(value):
            found[name] = value
        elif inspect.ismodule(value):
            for inner, function in inspect.getmembers(value, inspect.isfunction):
                if function.__module__ == value.__name__ and not inner.startswith("_"):
                    found[f"{name}.{inner}"] = function
        elif inspect.isclass(value) and not issubclass(value, Exception):
            found[name] = value
            for inner, method in inspect.getmembers(value, inspect.isroutine):
                if not inner.startswith("_") and method.__module__.startswith("radint"):
                    found[f"{name}.{inner}"] = method
    return found


def attributes(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def flags():
    """For each command, its flags and what they take."""
    [commands] = [a for a in parser.build()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        name: {
            flag: {"nargs": action.nargs, "required": action.required, "choices": action.choices}
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.choices.items()
    }


def interface():
    values = {name: getattr(radint, name) for name in radint.__all__}
    classes = {name: value for name, value in values.items() if inspect.isclass(value)}
    return {
        "modules": {
            name: value.__name__ if inspect.ismodule(value) else value.__module__
            for name, value in values.items()
        },
        "parameters": {name: parameters(value) for name, value in callables().items()},
        "attributes": {
            name: attributes(kind)
            for name, kind in classes.items()
            if not issubclass(kind, Exception)
        },
        "bases": {name: [base.__name__ for base in kind.__mro__] for name, kind in classes.items()},
        "flags": flags(),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
