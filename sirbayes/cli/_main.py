"""The command group, and the mapping from errors to messages and exit statuses."""

import gc
import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from sirbayes.cli._console import EXIT_BAD_INPUT, spell_out_unencodable, stopping_on_signals, tell
from sirbayes.errors import SirbayesError, SirbayesWarning

# Each is `command` in the module cli/_<name>.py.
_COMMANDS = (
    "demo",
    "app",
    "inspect",
    "fit",
    "nowcast",
    "forecast",
    "backtest",
    "submit",
    "compare",
    "report",
    "classic",
    "simulate",
    "models",
)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    tell(f"Warning: {message}")


class _ShowLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextmanager
def _library_messages_shown() -> Iterator[None]:
    log, handler = logging.getLogger("sirbayes"), _ShowLog()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SirbayesWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Commands(click.Group):
    def __call__(self, *args: object, **kwargs: object) -> object:
        """Run as a program. Most objects come from imports, and last until it ends."""
        spell_out_unencodable()
        gc.set_threshold(100_000)
        try:
            return super().__call__(*args, **kwargs)
        finally:
            gc.freeze()  # or Python would walk them all once more on leaving

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"sirbayes.cli._{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        from sirbayes.storage.internal import protecting, published

        stops: list[int] = []
        published.clear()
        # Whatever file the command line names is an input, whichever flag it follows.
        named = [*ctx.args, *(argument.partition("=")[2] for argument in ctx.args)]
        with _library_messages_shown(), protecting(named, sys.stdin):
            try:
                with stopping_on_signals() as stops:
                    return super().invoke(ctx)
            except SirbayesError as error:
                tell(f"Error: {error}")
                ctx.exit(EXIT_BAD_INPUT)
            except BrokenPipeError:
                raise  # as after `| head`; click ends quietly
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                tell(f"Error: {place}{error.strerror or error}. {_state(published)}")
                _drop_unwritable_output()
                ctx.exit(EXIT_BAD_INPUT)
            except MemoryError:
                tell(f"Error: Out of memory. {_state(published)} Ask for fewer draws or days.")
                ctx.exit(EXIT_BAD_INPUT)
            except KeyboardInterrupt as stop:
                tell(" ".join(["Interrupted.", _state(published), *getattr(stop, "__notes__", ())]))
                ctx.exit(128 + (stops[0] if stops else signal.SIGINT))


def _state(published: list[Path]) -> str:
    if published:
        return f"The new results in {published[-1]} are complete."
    return "Earlier results are untouched."


def _drop_unwritable_output() -> None:
    """Otherwise Python fails to flush it again on leaving, and changes the exit status."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sirbayes")
def main() -> None:
    """Estimate Rt, compare places and forecast, from case and death counts.

    \b
    Examples:
      sirbayes demo
      sirbayes inspect caso.csv
      sirbayes fit caso.csv --locality Aracaju --out runs/aracaju
      sirbayes forecast runs/aracaju --horizon 42 --out runs/aracaju-ahead

    Exit status: 0 done; 2 bad input or usage; 3 results were written, but a fit did not
    converge or a locality failed; 130 interrupted; 143 terminated.
    """
