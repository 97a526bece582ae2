"""Results go to standard output; progress and warnings go to standard error."""

import codecs
import io
import signal
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import click

from sirbayes._text import terminal_text
from sirbayes.errors import SirbayesError

EXIT_BAD_INPUT = 2
EXIT_UNRELIABLE = 3

_PLAIN = {"≤": "<=", "≥": ">=", "±": "+/-", "→": "->", "…": "...", "²": "^2", "−": "-", "×": "x"}

_stopping = threading.Event()

language_option = click.option(
    "--lang",
    type=click.Choice(["en", "es", "pt"]),
    default="en",
    show_default=True,
    help="The report's language: English, or Spanish or Portuguese by machine translation.",
)


def say(text: str = "") -> None:
    click.echo(terminal_text(text))


def print_file(text: str) -> None:
    """Print lines of a table or a model file: in UTF-8, whatever the output's own encoding."""
    click.echo(terminal_text(text).encode(errors="backslashreplace"))


def spell_out_unencodable() -> None:
    """Make output that is not UTF-8, as on Windows, show β as beta and escape what has no name."""
    codecs.register_error("sirbayes", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sirbayes")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER "):
        return name.split()[3].lower(), error.start + 1
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1


def tell(text: str) -> None:
    # Naming the stream lets a live progress bar, which replaces it, keep the text above itself.
    click.echo(terminal_text(text), file=sys.stderr)


@contextmanager
def stopping_on_signals() -> Iterator[list[int]]:
    """Make Ctrl-C and SIGTERM end in `KeyboardInterrupt`; yield the list of those that came.

    An interrupt can land where Python drops it, such as in a finaliser or in one of the compiler's
    callbacks, or where it becomes another error, such as in an extension's import.
    """
    if threading.current_thread() is not threading.main_thread():
        yield []
        return
    received: list[int] = []
    timers: list[threading.Timer] = []
    show_dropped = sys.unraisablehook

    def stop(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        _stopping.set()
        raise KeyboardInterrupt

    def repeat_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        if not received:
            show_dropped(dropped)
        elif issubclass(dropped.exc_type, KeyboardInterrupt):
            # Later, because raised from here it would be dropped again.
            timers.append(threading.Timer(0.02, signal.raise_signal, received[:1]))
            timers[-1].start()

    handlers = {
        number: signal.signal(number, stop)
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    sys.unraisablehook = repeat_dropped
    try:
        yield received
    except Exception:
        if received:
            raise KeyboardInterrupt from None
        raise
    finally:
        _stopping.clear()
        for timer in timers:
            timer.cancel()
        sys.unraisablehook = show_dropped
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def report_failure_told() -> Iterator[None]:
    """Whatever goes wrong in drawing a report must not cost the numbers behind it."""
    try:
        yield
    except Exception as error:
        if _stopping.is_set():
            raise
        cause = error.__cause__ if isinstance(error, SirbayesError) else error
        reason = getattr(cause, "strerror", None) or repr(cause or error)
        tell(f"Warning: The report could not be written ({reason}). The tables are complete.")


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
