"""Progress of long work, shown on a terminal and nowhere else."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Item = TypeVar("Item")
PATIENCE = 0.5  # seconds before a bar is worth its start-up


def progress(items: Iterable[Item], doing: str) -> Iterator[Item]:
    began, rest, done = time.monotonic(), iter(items), 0
    for done, item in enumerate(rest, 1):  # noqa: B007
        yield item
        if time.monotonic() - began > PATIENCE and sys.stderr and sys.stderr.isatty():
            break
    else:
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        total = len(items) if isinstance(items, Sized) else None
        task = bar.add_task(doing, total=total, completed=done)
        for item in rest:
            yield item
            bar.advance(task)
