"""Where the ready-made models and example data are, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["models", "data"]) -> Path:
    package = Path(__file__).parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent / name


def bundled_diseases() -> dict[str, Path]:
    """Return the file of each disease's preset, by name."""
    files = (bundled_folder("models") / "diseases").glob("*.toml")
    return {path.stem: path for path in sorted(files, key=lambda path: path.stem)}
