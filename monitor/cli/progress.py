"""A progress bar on standard error, for long work in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from monitor.cli.common import console


@contextmanager
def progress_bar(label: str, *, in_logs: bool = False) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share of the work that is done.

    With `in_logs`, where there is no terminal to draw on, each fifth of the work gets a line.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    screen = console(stderr=True)
    columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task(label, total=1.0)

        def advance(share: float) -> None:
            if in_logs and bar.disable and int(5 * share) > int(5 * bar.tasks[task].completed):
                screen.print(f"{label}: {share:.0%}")
            bar.update(task, completed=share)

        yield advance
