"""`sirbayes models`: list the ready-made files, or print one."""

import click

from sirbayes.cli._console import print_file, say


@click.command("models", short_help="List the ready-made models, scenarios and simulations.")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the ready-made files, or print the one called NAME as a start for your own.

    \b
    Examples:
      sirbayes models
      sirbayes models sirm > my-model.toml
    """
    from sirbayes._text import did_you_mean
    from sirbayes.errors import ModelError
    from sirbayes.model import Epidemic
    from sirbayes.storage.internal import bundled_toml_files, load_toml

    files = bundled_toml_files()
    if name is not None:
        if name not in files:
            raise ModelError(
                f"There is no ready-made file called {name!r}.{did_you_mean(name, files)} "
                "`sirbayes models` lists them."
            )
        print_file(files[name].read_text(encoding="utf-8").rstrip("\n"))
        return
    models = "Models, for `sirbayes fit DATA --model NAME`:"
    scenarios = "Scenarios, for `sirbayes forecast RUN --scenario NAME`:"
    simulations = "Simulations, for `sirbayes simulate NAME`:"
    lines: dict[str, list[str]] = {models: [], scenarios: [], simulations: []}
    width = max(map(len, files))
    for found in files:
        content = load_toml(found, "ready-made")
        if content.keys() <= Epidemic().to_dict().keys() | {"signals", "disease"}:
            kind = models
        else:
            kind = scenarios if content.keys() <= {"description", "scenarios"} else simulations
        lines[kind].append(f"  {found:{width}}  {content.get('description', '')}")
    say("\n\n".join("\n".join([title, *rows]) for title, rows in lines.items() if rows))
