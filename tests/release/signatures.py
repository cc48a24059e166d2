"""How each public name is called. This file runs under the stored release too."""

import inspect
from importlib import import_module


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # not a function, or one with no signature
        return []
    return [[p.name, p.kind.name, _default(p)] for p in parameters]


def _default(parameter):
    """The default as text, or None if there is none."""
    if parameter.default is parameter.empty:
        return None
    if callable(parameter.default):
        return parameter.default.__name__
    return repr(parameter.default)


def resolve(name):
    module, attribute = name.rsplit(".", 1)
    return getattr(import_module(module), attribute)


def signatures(thing):
    """Its parameters under "", and for a class those of each member that we define."""
    found = {"": _parameters(thing)}
    for base in getattr(thing, "__mro__", []):
        if base.__module__.startswith("panelbook."):
            members = [name for name in vars(base) if not name.startswith("_")]
            found |= {name: _parameters(getattr(thing, name)) for name in members}
    return found
