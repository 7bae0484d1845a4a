"""Running Xsuite, and getting at the line in an environment or a JSON file."""

import contextlib
import json
import threading
from collections.abc import Iterator
from typing import Any

from radint.engine.errors import FrameworkError, InputError, RadintError
from radint.engine.notices import name_list

from ..common.extras import require
from ..common.files import InputFile
from ..common.quiet import hushed

#: Xsuite's settings are those of the whole process, so one thread runs it at a time.
_turn = threading.RLock()


def import_xtrack() -> Any:
    """The module ``xtrack``, or an error that says how to install it."""
    with hushed():
        return require("xtrack", "an Xsuite lattice")


@contextlib.contextmanager
def running(what: str, failure: type[RadintError] = FrameworkError) -> Iterator[None]:
    """Keep Xsuite quiet, and turn whatever it raises into a failure with its reason."""
    settings = import_xtrack().settings
    try:
        with _turn, hushed(), settings.override(print_mode="suppress"):
            yield
    except RadintError:
        raise
    except Exception as error:
        raise failure(f"{what} raised {type(error).__name__}: {error}") from None


def name_of(line: Any) -> str:
    """The name of a line in its environment."""
    return next((name for name, own in line.env.lines.items() if own is line), "Xsuite line")


def chosen_line(source: Any, name: str | None) -> Any:
    """A ``Line``, or the line ``name`` of an ``Environment``, with its elements placed."""
    line = source
    if not hasattr(source, "element_names"):
        line = source.lines[_line_name(list(source.lines.keys()), name)]
    elif name is not None and name_of(source) not in (name, "Xsuite line"):
        raise InputError(f"this is the line {name_of(source)!r}; for {name!r} give its env")
    if line.mode != "compose":
        return line
    with running("composing a copy of the line", InputError):  # as that adds drifts
        return composed(independent_copy(line))


def composed(line: Any) -> Any:
    """The line; if it is in compose mode, with its elements placed by today's variables."""
    if line.mode == "compose":
        line._full_elements_from_composer()
    return line


def independent_copy(line: Any) -> Any:
    """A copy in an environment of its own, with the expressions and particles of the original.

    ``line.copy`` alone drops the environment's particles and the plan of a line in compose mode.
    """
    copy = line.copy()
    for name, particle in line.env._particles.items():
        copy.env._particles[name] = particle.copy()
    if (inherited := line.env._particle_ref) is not None:
        copy.env.particle_ref = inherited if isinstance(inherited, str) else inherited.copy()
    if line.mode == "compose":
        copy._mode, copy.composer = "compose", _plan_in(copy.env, line.composer, line.env)
    return copy


def _plan_in(env: Any, part: Any, original: Any) -> Any:
    """A part of a composer's plan, moved from the ``original`` environment to its copy."""
    xt = import_xtrack()
    if isinstance(part, str):
        return _plan_in(env, original.lines[part], original) if part in original.lines else part
    if isinstance(part, xt.Line):
        if part.mode != "compose":
            return xt.Line(env=env, element_names=list(part.element_names))
        moved = xt.Line(env=env, element_names=[])
        moved._mode, moved.composer = "compose", _plan_in(env, part.composer, original)
    elif isinstance(part, xt.Composer):
        moved = part.copy()
        moved.env, moved.length = env, _as_text(part.length)
        moved.components = _plan_in(env, part.components, original)
    elif isinstance(part, xt.Place):
        moved = part.copy()
        moved.env, moved.at = env, _as_text(part.at)
        moved.name = _plan_in(env, part.name, original)
    else:
        moved = [_plan_in(env, member, original) for member in part]
    return moved


def _as_text(value: Any) -> Any:
    """An expression as text, which is tied to no environment; any other value as it is."""
    refs = require("xdeps.refs", "an Xsuite lattice")
    return value._formatted(refs.CompactFormatter(scope=None)) if refs.is_ref(value) else value


def _line_name(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError("the environment has no line; make one with new_line")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted in names:
        return wanted
    if wanted is not None and len(alike := [n for n in names if n.lower() == wanted.lower()]) == 1:
        return alike[0]
    problem = "has several lines" if wanted is None else f"has no line {wanted!r}"
    raise InputError(f"the environment {problem}; give as sequence one of {name_list(names, 12)}")


def stored_content(file: InputFile) -> dict[str, Any]:
    """The dictionary of the line or environment in a file."""
    try:
        content: dict[str, Any] = json.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); check that the file is whole") from None
    if not isinstance(line := content.get("line"), dict):
        return content
    if isinstance(particle := content.get("particle"), dict):  # older files keep it beside the line
        reference = {name: particle[name] for name in ("mass0", "q0", "p0c") if name in particle}
        if "p0c" in reference:
            line.setdefault("particle_ref", reference)
    return line


def load(file: InputFile, name: str | None) -> Any:
    """The line of a file, without expressions: its elements hold their values."""
    xt, content = import_xtrack(), stored_content(file)
    with running("Xsuite's loader", InputError):
        if "lines" in content and "elements" not in content:  # each line of a Multiline has its own
            content = content["lines"][_line_name(list(content["lines"]), name)]
        if "_var_manager" in content:
            content["_var_manager"] = []
        _check_classes(xt, content)
        return _built(content, name)


def _built(content: dict[str, Any], name: str | None) -> Any:
    """A line from the dictionary of a line or of an environment."""
    xt = import_xtrack()
    if "lines" in content:
        name = _line_name(list(content["lines"]), name)
        content["lines"] = {key: _loadable(line) for key, line in content["lines"].items()}
        line = xt.Environment.from_dict(content).lines[name]
    else:
        line = xt.Line.from_dict(_loadable(content), verbose=False)
    return composed(line)


def _check_classes(xt: Any, content: dict[str, Any]) -> None:
    if not isinstance(elements := content.get("elements"), dict | list):
        raise InputError("this JSON file holds no elements; give that of a Line or an Environment")
    known = xt.line.mk_class_namespace(())
    named = elements.items() if isinstance(elements, dict) else enumerate(elements)
    for name, element in named:
        if not hasattr(known, cls := element["__class__"]):
            raise InputError(
                f"{name}: Xsuite has no class {cls}; load the line with that class, and give the "
                "Line"
            )


def _loadable(line: dict[str, Any]) -> dict[str, Any]:
    """A stored line with either its elements' names or the plan to compose it from."""
    if line.get("mode") == "compose":
        settings = line.get("_extra_config", {}) | {"end_compose_on_reload": False}  # for scans
        return line | {"element_names": [], "_extra_config": settings}
    return line | {"composer": None}
