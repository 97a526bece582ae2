"""Results go to standard output; progress and warnings go to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from sirbayes._text import terminal_text

EXIT_BAD_INPUT = 2
EXIT_UNRELIABLE = 3

language_option = click.option(
    "--lang",
    type=click.Choice(["en", "pt"]),
    default="en",
    show_default=True,
    help="The language of the report.",
)


def say(text: str = "") -> None:
    click.echo(terminal_text(text))


def tell(text: str) -> None:
    # Naming the stream lets a live progress bar, which replaces it, keep the text above itself.
    click.echo(terminal_text(text), file=sys.stderr)


@contextmanager
def report_failure_told() -> Iterator[None]:
    """Whatever goes wrong in drawing a report must not cost the numbers behind it."""
    try:
        yield
    except Exception as error:
        tell(f"Warning: The report could not be written ({error!r}). The tables are complete.")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). Without a terminal it prints up to ten lines."""
    if not sys.stderr.isatty():
        shown, shown_at = 0, time.monotonic()

        def print_tenths(done: int, total: int) -> None:
            nonlocal shown, shown_at
            tenths = 10 * done // max(total, 1)
            if tenths > shown and (done == total or time.monotonic() - shown_at > 2):
                tell(f"{label}: {done:,} of {total:,}")
                shown_at = time.monotonic()
            shown = tenths

        yield print_tenths
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(terminal_text(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
