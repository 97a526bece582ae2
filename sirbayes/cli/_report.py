"""`sirbayes report`: rebuild a run's page, and save its figures."""

from pathlib import Path

import click

from sirbayes.cli._console import language_option, say

map_option = click.option(
    "--map",
    "boundaries",
    type=Path,
    metavar="FILE",
    help="GeoJSON outlines of the localities, on which to draw Rt and the chance of growth.",
)


@click.command("report", short_help="Rebuild a run's report, or save its figures.")
@click.argument("run", type=click.Path(path_type=Path))
@language_option
@map_option
@click.option(
    "--figures",
    type=click.Choice(["png", "svg", "pdf"]),
    help="Also save the charts in RUN/figures, in this format.",
)
@click.option("--locality", metavar="NAME", help="Write this locality's page alone.")
def command(
    run: Path, lang: str, boundaries: Path | None, figures: str | None, locality: str | None
) -> None:
    """Write RUN/report.html again from the run folder, without fitting anything.

    \b
    Examples:
      sirbayes report runs/aracaju --lang pt
      sirbayes report runs/aracaju --figures pdf
      sirbayes report runs/states --map states.geojson
      sirbayes report runs/brazil --locality Aracaju/SE
    """
    from sirbayes.report import write_report
    from sirbayes.report.internal import page_file
    from sirbayes.storage.internal import adding_to

    adding_to(run, [page_file(locality)])  # a page in the way is refused before any drawing
    saved = []
    if figures:
        from sirbayes.report.internal import save_run_figures

        saved = save_run_figures(run, figures, lang, locality)
    written = [write_report(run, lang, locality=locality, boundaries=boundaries), *saved]
    say("\n".join(map(str, written)))
