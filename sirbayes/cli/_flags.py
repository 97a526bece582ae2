"""What the commands declare their flags with, and the flags that several of them share."""

from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

import click

type Command = Callable[..., None]  # click passes it each flag as a keyword


class Flag(TypedDict, total=False):
    """Keywords of `click.option`."""

    help: str
    type: "type | click.Choice[str]"
    metavar: str | None
    default: None
    is_flag: bool
    multiple: bool
    nargs: int


def out_option(text: str = "The folder for the results.") -> Callable[[Command], Command]:
    return click.option("--out", type=Path, metavar="DIR", required=True, help=text)
