"""A progress bar on a terminal, and nothing elsewhere."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def with_progress(items: Iterable[T], total: int, step: Callable[[T], tuple[str, int]]) -> Iterator[T]:
    """`step` gives an item's label and how far it advances the bar."""
    if total < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True, soft_wrap=True)
    # No refreshing thread, since the worker is forked.
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("starting", total=total)
        for item in items:
            label, advance = step(item)
            bar.update(task, advance=advance, description=label, refresh=True)
            yield item


def go_through(items: Iterable[T], total: int, step: Callable[[T], tuple[str, int]]) -> None:
    """For work that yields only to show how far it has come."""
    for _item in with_progress(items, total, step):
        pass
