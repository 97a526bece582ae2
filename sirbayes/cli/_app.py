"""`sirbayes app`: a local page for those who do not use a terminal."""

import signal
import threading
import webbrowser
from typing import TYPE_CHECKING

import click

from sirbayes.cli import _fit
from sirbayes.cli._console import say, tell
from sirbayes.cli._data_options import DataArguments, data_options

if TYPE_CHECKING:
    from collections.abc import Mapping

    from sirbayes.data import Series


@click.command()
@data_options
def reader(data: DataArguments) -> "Mapping[str, Series]":
    """The page reads its previews through the same flags as every command."""
    return data.read_all()


@click.command("app", short_help="Open a page in your browser: drop a file, and fit it.")
@click.option(
    "--port", type=click.IntRange(0, 65_535), default=0, metavar="N", help="By default, a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def command(port: int, no_browser: bool) -> None:
    """Open a page on which to read a file, fit it and see the report.

    The page runs on this computer alone, and nothing is sent anywhere. Its address is the first
    line printed. Press Ctrl-C to stop it; that deletes its copies of your files, and any results
    that you have not downloaded.

    \b
    Examples:
      sirbayes app
      sirbayes app --port 8000 --no-browser
    """
    from sirbayes.app.internal import local_server

    # Closing the terminal must delete the uploads too.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with local_server(port, reader, _fit.command) as (server, address):
        say(address)
        tell("Keep this window open while you use the page. Press Ctrl-C to stop.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
