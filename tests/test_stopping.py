"""How any command ends when it is stopped, or the machine fails it."""

import errno
import signal
import time

import click
import pytest
from click.testing import CliRunner

from sirbayes.cli._console import report_failure_told
from sirbayes.cli._main import _Commands
from sirbayes.storage._folder import output_folder
from sirbayes.storage._output import write_text


@pytest.fixture
def run(monkeypatch):
    def run(work):
        monkeypatch.setattr(_Commands, "get_command", lambda *_: click.Command("x", callback=work))
        return CliRunner().invoke(_Commands(), ["x"])

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in the background
    yield run
    signal.signal(signal.SIGINT, handler)


def plainly(number):
    signal.raise_signal(number)


def in_a_finaliser(number):
    class Doomed:
        def __del__(self):
            signal.raise_signal(number)

    Doomed()
    for _ in range(3000):
        time.sleep(0.01)


def in_an_import_for_the_report(number):
    with report_failure_told():
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("land", [plainly, in_a_finaliser, in_an_import_for_the_report])
def test_a_signal_stops_the_command_wherever_it_lands(run, tmp_path, number, land):
    def work():
        with output_folder(tmp_path, "x", []) as folder:
            write_text("half", folder / "a.csv")
            land(number)

    result = run(work)
    assert result.exit_code == 128 + number
    assert result.stderr == "Interrupted. Earlier results are untouched.\n"
    assert {entry.name for entry in tmp_path.iterdir()} <= {".lock"}
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize(
    ("fault", "status"),
    [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 2), (MemoryError(), 2)],
)
def test_a_late_fault_says_that_the_results_were_replaced(run, tmp_path, fault, status):
    def work():
        with output_folder(tmp_path, "x", []) as folder:
            write_text("whole", folder / "a.csv")
        raise fault

    result = run(work)
    assert result.exit_code == status and f"new results in {tmp_path}" in result.stderr
