"""Results go to standard output; progress and warnings go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from sirbayes._text import terminal_text

EXIT_BAD_INPUT = 2
EXIT_UNRELIABLE = 3


def say(text: str = "") -> None:
    click.echo(terminal_text(text))


def tell(text: str) -> None:
    click.echo(terminal_text(text), err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). Without a terminal it prints a line per tenth."""
    if not sys.stderr.isatty():
        shown = 0

        def print_tenths(done: int, total: int) -> None:
            nonlocal shown
            tenths = 10 * done // max(total, 1)
            if tenths > shown:
                tell(f"{label}: {done:,} of {total:,}")
            shown = tenths

        yield print_tenths
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(terminal_text(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
