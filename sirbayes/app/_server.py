"""Starting the page's server, and leaving nothing behind when it stops."""

import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from flask import Flask
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from sirbayes.app._form import Flags
from sirbayes.app._guard import guard
from sirbayes.app._preview import Previewer
from sirbayes.app._routes import Session, routes
from sirbayes.errors import OutputError

_HOST = "127.0.0.1"
_MOST_BYTES = 200_000_000


class _Quiet(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Each address holds the token, so none is logged."""


@contextmanager
def local_server(
    port: int, reader: click.Command, fit: click.Command
) -> Iterator[tuple[BaseWSGIServer, str]]:
    """Yield a server that is ready to serve, and its address. Port 0 takes any free one.

    The page's menus are the options of `reader`, which returns every locality, and of `fit`.
    """
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise OutputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another --port, or none."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    folder = tempfile.TemporaryDirectory(prefix="sirbayes-app-", ignore_cleanup_errors=True)
    session = Session(Path(folder.name), Previewer(reader), Flags(fit))
    app = Flask("sirbayes.app", static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _MOST_BYTES
    app.extensions["sirbayes"] = session
    app.register_blueprint(routes)
    guard(app, token, port)
    with (
        folder,
        listener,
        make_server(_HOST, port, app, True, request_handler=_Quiet, fd=listener.fileno()) as server,
    ):
        try:
            yield server, f"http://{_HOST}:{port}/?token={token}"
        finally:
            for key in list(session.uploads):
                session.delete(key)
