"""The `sirbayes` command. Each command imports the library only once it runs."""

from sirbayes.cli._main import main

__all__ = ["main"]
