"""Telling whether two processes, or two runs, have the same code."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def code_version() -> str:
    """The version, and a digest of the sources: a checkout changes without a new number."""
    digest, package = hashlib.sha256(), Path(__file__).parent
    # The pattern leaves out editors' hidden lock files.
    for file in sorted(package.rglob("[!.]*.py"), key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('sirbayes')}+{digest.hexdigest()[:12]}"
