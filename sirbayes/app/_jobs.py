"""One `sirbayes` command, run in a process of its own so that it can be watched and cancelled."""

import os
import re
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

_PROGRESS = re.compile(r"([A-Z][\w ]*): ([\d,]+) of ([\d,]+)")
_SECONDS_TO_STOP = 10


class Job:
    """Starts at once. The page shows `command`, and the report that this very command wrote."""

    def __init__(self, arguments: Sequence[str], folder: Path, out: str) -> None:
        arguments = [*arguments, "--out", out]
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        self.command, self.out = join(["sirbayes", *arguments]), folder / out
        self.lines: list[str] = []
        self.progress: tuple[str, int, int] | None = None
        self._started, self._is_cancelled = time.monotonic(), False
        self._process = subprocess.Popen(
            [sys.executable, "-m", "sirbayes", *arguments],
            cwd=folder,
            # Without a safe path, an upload called numpy.py would be imported.
            env=os.environ | {"PYTHONSAFEPATH": "1", "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                if found := _PROGRESS.fullmatch(line.strip()):
                    done, total = (int(number.replace(",", "")) for number in found.group(2, 3))
                    self.progress = found[1], done, total
                else:
                    self.lines.append(line.rstrip())

    @property
    def state(self) -> Literal["running", "done", "failed", "cancelled"]:
        if self._is_cancelled:
            return "cancelled"
        if self._listener.is_alive():
            return "running"
        # Status 3 means results in doubt, and their report says so.
        return "done" if self._process.returncode in (0, 3) else "failed"

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def cause(self) -> str:
        """Why it failed."""
        if found := re.search(r"^Error: (.*)", "\n".join(self.lines), re.MULTILINE | re.DOTALL):
            return found[1]
        return (
            f"The command stopped unexpectedly, with status {self._process.returncode}. The "
            "computer may have run out of memory: try fewer places or days."
        )

    def cancel(self) -> None:
        if self.state != "running":
            return
        self._is_cancelled = True
        self._process.terminate()
        try:
            self._process.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self._process.kill()
