"""The list of the files that sirbayes wrote in a folder, each with a digest of its content."""

import hashlib
import json
import stat
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Self

from sirbayes.errors import OutputError
from sirbayes.storage._json_files import json_bytes, parse_json

MANIFEST = ".sirbayes-files.json"
FORMAT = 1


@dataclass(frozen=True)
class Manifest:
    """`command` is None if files were only added. Names are relative, with forward slashes."""

    command: str | None = None
    files: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path) -> Self:
        try:
            match parse_json(json_bytes(file)):
                case {"format": int(found)} if found > FORMAT:
                    raise OutputError(f"{file} is from a newer sirbayes. Upgrade sirbayes.")
                case {"command": str() | None as command, "sha256": dict(files)} if all(
                    map(_stays_inside, files)
                ):
                    return cls(command, {name: str(digest) for name, digest in files.items()})
        except ValueError:
            pass
        raise OutputError(
            f"{file} should list the files that sirbayes wrote, but it is damaged or not its own. "
            "Move it, or pass another --out."
        )

    def text(self) -> str:
        files = dict(sorted(self.files.items()))
        return json.dumps({"format": FORMAT, "command": self.command, "sha256": files}, indent=1)


def _stays_inside(name: str) -> bool:
    path = PurePath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and name.isprintable()


class Digests:
    """Digests of files. Each is read once, unless it changes in the meantime."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, int, int, int], str] = {}

    def of(self, folder: Path, name: str) -> str | None:
        """Return None for all but a plain file that is reached without any link."""
        path = folder / name
        if any((folder / parent).is_symlink() for parent in PurePath(name).parents[:-1]):
            return None
        try:
            status = path.lstat()
            if not stat.S_ISREG(status.st_mode):
                return None
            key = (path, status.st_ino, status.st_size, status.st_mtime_ns)
            if key not in self._known:
                with path.open("rb") as file:
                    self._known[key] = hashlib.file_digest(file, "sha256").hexdigest()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return self._known[key]
