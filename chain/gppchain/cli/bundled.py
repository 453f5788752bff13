"""Commands whose work lives with the built-in plugins, because it knows a file format."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any


def bundled_command(name: str) -> Callable[..., Any]:
    command: Callable[..., Any] = entry_points(group="gppchain._commands")[name].load()
    return command
