"""Progress on standard error: a bar in a terminal or notebook, a line elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from rich import progress
from rich.console import Console

Advance = Callable[[int], None]


@contextmanager
def show_progress(label: str, total: int | None, *, visible: bool) -> Iterator[Advance]:
    """Yield a function that counts finished work. Any thread may call it."""
    console = Console(stderr=True)
    bars = progress.Progress(
        progress.TextColumn(f"{label:<14}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        disable=not (visible and (console.is_terminal or console.is_jupyter)),
        redirect_stdout=False,
    )
    task, began, over = bars.add_task(label, total=total), time.perf_counter(), False

    def advance(finished: int) -> None:
        # After Ctrl-C, this stops the threads that are still at work.
        if over:
            raise CancelledError
        bars.advance(task, finished)

    if not bars.disable:
        bars.start()
    try:
        yield advance
        bars.update(task, total=1, completed=1)
    finally:
        over = True
        if not bars.disable:
            bars.stop()
    if visible and bars.disable:
        print(f"{label}: finished in {time.perf_counter() - began:.1f} s", file=sys.stderr)
