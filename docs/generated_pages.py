"""An MkDocs hook that adds every exported name and every command, so that none is left out."""

import importlib
import pkgutil

import click

import sirbayes
from sirbayes.cli import main


def exported():
    """Yield each public module with the names that it is the first to export."""
    below = (each.name for each in pkgutil.iter_modules(sirbayes.__path__, "sirbayes."))
    seen = {id(main)}
    for name in ["sirbayes", *(name for name in below if "._" not in name)]:
        module = importlib.import_module(name)
        names = getattr(module, "__all__", ())
        if new := [each for each in names if id(getattr(module, each)) not in seen]:
            yield module, new
        seen |= {id(getattr(module, each)) for each in names}


def python_reference():
    for module, names in exported():
        yield f"## {module.__name__}\n\n{module.__doc__}"
        yield from (f"::: {module.__name__}.{name}" for name in names)


def command_reference():
    group = click.Context(main, info_name="sirbayes", terminal_width=96)
    for name in main.list_commands(group):
        context = click.Context(main.get_command(group, name), group, name)
        yield f"## sirbayes {name}\n\n```text\n{context.get_help()}\n```"


def on_page_markdown(markdown, page, **_):
    added = {"api.md": python_reference, "commands.md": command_reference}.get(page.file.src_uri)
    return "\n\n".join([markdown, *added()]) if added else markdown
