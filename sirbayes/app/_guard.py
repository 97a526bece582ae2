"""Keeping other programs, and other web pages, away from the user's data."""

import secrets

from flask import Flask, Response, abort, g, request

_HOSTS = ("127.0.0.1", "localhost")


def guard(app: Flask, token: str, port: int) -> None:
    """Refuse any request that lacks the token, or that another site's page sent.

    The token travels in the address and not in a cookie, which every local port would receive.
    """
    hosts = {f"{host}:{port}" for host in _HOSTS} | set(_HOSTS if port == 80 else ())

    @app.url_defaults
    def add_token(_endpoint: str, values: dict[str, object]) -> None:
        values["token"] = token

    @app.before_request
    def check() -> None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host not in hosts or origin not in (None, f"http://{host}"):
            abort(403, "This page answers only itself, on this computer.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole address that `sirbayes app` printed, with its token.")

    @app.after_request
    def restrict(response: Response) -> Response:
        # A report brings a policy of its own, which names its script.
        policy = g.get("policy", "default-src 'none'; ")
        response.headers["Content-Security-Policy"] = f"{policy}frame-ancestors 'self'"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cache-Control"] = "no-store"
        return response
