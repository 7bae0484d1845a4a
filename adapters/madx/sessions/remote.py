"""Calling radint's functions inside a MAD-X process, and taking turns at a user's session."""

import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

_Found = TypeVar("_Found")

#: Tells a Python where radint's packages lie. It may have another radint on its path, or none.
_LOCATE = """
import sys, types
for name, folders in packages.items():
    sys.modules.setdefault(name, types.ModuleType(name)).__path__ = folders
"""
_PACKAGES = ("radint", "radint.engine", "radint.adapters")

_turns: weakref.WeakKeyDictionary[Any, threading.RLock] = weakref.WeakKeyDictionary()


def call(service: Any, function: Callable[..., _Found], *arguments: Any) -> _Found:
    """Run a function of radint's in the process behind a cpymad connection."""
    packages = {name: list(sys.modules[name].__path__) for name in _PACKAGES}
    service.get_module("builtins").exec(_LOCATE, {"packages": packages})
    found: _Found = getattr(service.get_module(function.__module__), function.__name__)(*arguments)
    return found


def call_on_madx(service: Any, function: Callable[..., _Found], *arguments: Any) -> _Found:
    """The same, with that process's ``cpymad.libmadx`` as the first argument."""
    found: _Found = call(service, _with_madx, function, *arguments)
    return found


def _with_madx(function: Callable[..., _Found], *arguments: Any) -> _Found:
    from cpymad import libmadx

    return function(libmadx, *arguments)


def turn_at(owner: Any) -> threading.RLock:
    """The lock to hold while talking to a cpymad session, or to one of its tables.

    cpymad has one pipe to a session, on which the requests of two threads would mix.
    """
    return _turns.setdefault(owner._libmadx, threading.RLock())
