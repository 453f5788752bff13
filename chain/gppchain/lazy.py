"""Imports that wait until they are used, so that light commands start quickly."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def deferred(target: str) -> Callable[..., Any]:
    """A stand-in for `"package.module:name"` that imports it on the first call.

    >>> deferred("math:sqrt")(9)
    3.0
    """
    module, _, name = target.partition(":")

    def call(*args: Any) -> Any:
        return getattr(import_module(module), name)(*args)

    return call


def lazy_exports(package: str, names: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in its submodule of gppchain."""
    homes = {name: module for module, exported in names.items() for name in exported}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"gppchain.{homes[name]}"), name)

    return find
