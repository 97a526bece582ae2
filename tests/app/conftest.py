"""A running `sirbayes app`, and files to give it."""

import os
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from outbreaks import outbreak


@pytest.fixture(scope="session")
def running():
    """A context manager that starts the command, with its temporary files in a given folder."""

    @contextmanager
    def start(folder):
        with subprocess.Popen(
            [sys.executable, "-m", "sirbayes", "app", "--no-browser"],
            env=os.environ | {"TMPDIR": str(folder)},
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                address = process.stdout.readline().strip()
                yield SimpleNamespace(address=address, process=process, folder=folder)
            finally:
                process.terminate()

    return start


@pytest.fixture(scope="module")
def app(running, tmp_path_factory):
    with running(tmp_path_factory.mktemp("app")) as started:
        yield started


@pytest.fixture(scope="session")
def growing():
    """Fifty days of a simulated outbreak with R0 = 1.4."""
    table = outbreak(np.full(50, 1.4), seed=1, infected=300, noise=0.05).table
    return table[["date", "new_cases", "population"]]
