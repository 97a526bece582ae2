"""The files that a user has dropped on the page, in a folder of their own."""

import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from sirbayes.app._jobs import Job
from sirbayes.errors import Choice, DataError

SCENARIO_FILE = "scenario.toml"

_LONGEST_NAME = 200  # bytes
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\.", re.IGNORECASE)  # on Windows


@dataclass(eq=False)
class Upload:
    """Commands run in `folder`, so that they name the files as their user does."""

    folder: Path
    data: list[str] = field(default_factory=list)
    boundaries: str | None = None
    questions: list[Choice] = field(default_factory=list)  # all that the reader has asked so far
    jobs: dict[str, Job] = field(default_factory=dict)  # the latest of each task

    @property
    def files(self) -> list[str]:
        return [*self.data, *filter(None, [self.boundaries])]

    def add(self, files: Iterable[tuple[str, IO[bytes]]]) -> None:
        """Store named files. One that ends in .geojson is a map."""
        for given, content in files:
            name = _file_name(given)
            try:
                with (self.folder / name).open("xb") as file:
                    shutil.copyfileobj(content, file)
            except FileExistsError:
                raise DataError(f"Two of the files are called {name}. Rename one.") from None
            if not name.lower().endswith(".geojson"):
                self.data.append(name)
            elif self.boundaries is None:
                self.boundaries = name
            else:
                raise DataError(f"{self.boundaries} and {name} are both maps. Choose one.")
        if not self.data:
            raise DataError("Choose a file of counts. A map goes together with it.")

    def drop_job(self, task: str) -> None:
        if job := self.jobs.pop(task, None):
            job.cancel()
            shutil.rmtree(job.out, ignore_errors=True)

    def delete(self) -> None:
        for task in list(self.jobs):
            self.drop_job(task)
        shutil.rmtree(self.folder, ignore_errors=True)


def _file_name(given: str) -> str:
    """The user's own name for a file, unless it could pass for a path, a flag or a result."""
    name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", given)[-1]).strip(" .")
    name = name.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
    if "." not in name or name.lower().endswith(".toml"):
        name = f"{name or 'data'}.txt"
    return f"_{name}" if name.startswith(("-", "~")) or _DEVICES.match(name) else name
