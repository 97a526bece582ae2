"""`sirbayes submit`: forecast every locality, and write a submission for a forecast hub."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sirbayes.cli._console import EXIT_UNRELIABLE, progress_bar, say, tell
from sirbayes.cli._data_options import DataArguments
from sirbayes.cli._flags import out_option
from sirbayes.cli._model_options import ModelArguments, quick_fits_options

if TYPE_CHECKING:
    from sirbayes._workers import Workers
    from sirbayes.submitting.internal import Receipt


@click.command("submit", short_help="Write a submission for a forecast hub.")
@click.option("--hub", type=Path, metavar="FILE", required=True, help="The hub's tasks.json.")
@click.option(
    "--target",
    "targets",
    metavar="NAME",
    required=True,
    multiple=True,
    help="A target of the hub: a weekly count, its peak or its peak week. Repeatable.",
)
@click.option("--model-id", metavar="TEAM-MODEL", required=True, help="Your name at the hub.")
@click.option("--locations", type=Path, metavar="FILE", help="A CSV of locality,location codes.")
@out_option("Your copy of the hub.")
@click.option(
    "--reference-date",
    metavar="DATE",
    help="The round. By default, the first that was still open when the data end.",
)
@click.option(
    "--horizon-zero",
    metavar="DATE",
    help="The last day of the week at horizon 0, if that is not the round's date.",
)
@click.option(
    "--task-id",
    "task_ids",
    metavar="NAME=VALUE",
    multiple=True,
    help="The value of another of the hub's columns, such as an age group. Repeatable.",
)
@quick_fits_options
def command(
    data: DataArguments,
    model: ModelArguments,
    workers: "Workers",
    hub: Path,
    targets: tuple[str, ...],
    model_id: str,
    locations: Path | None,
    out: Path,
    reference_date: str | None,
    horizon_zero: str | None,
    task_ids: tuple[str, ...],
) -> None:
    """Fit and forecast every locality in DATA, and write one round's file for a hubverse hub.

    The file is checked against the hub's tasks.json before it is written, to
    model-output/TEAM-MODEL/ in the --out folder. Nothing is sent anywhere.

    \b
    Examples:
      sirbayes submit admissions.csv --population people.csv --disease influenza \\
        --hub tasks.json --target "wk inc flu hosp" --locations codes.csv \\
        --model-id myteam-sirbayes --out hub
    """
    from sirbayes.data.internal import as_day
    from sirbayes.submitting.internal import Submission, Wishes

    wishes = Wishes(
        targets,
        dict(pair.partition("=")[::2] for pair in task_ids),
        None if reference_date is None else as_day(reference_date, "reference date"),
        None if horizon_zero is None else as_day(horizon_zero, "end of horizon 0"),
    )
    options, submission = model.options(), Submission(data.read_all(), hub, wishes, locations)
    tell(f"The data end on {submission.data_end}. The round is {submission.round_id}.")
    for first, last in {
        (q.weeks[0], q.weeks[-1]) for q in submission.questions if len(q.weeks) > 1
    }:
        tell(f"The peak is that of the weeks ending from {first} to {last}.")
    with progress_bar("Forecasting") as progress:
        receipt = submission.write(out, model_id, options, workers, progress)
    is_reliable = _tell_problems(receipt)
    for total in sorted(receipt.totals):
        say(f"{total} is the sum of the other localities, and so is its forecast.")
    say(f"Wrote {receipt.file}: {receipt.rows:,} rows that the hub's tasks allow.")
    say(f"Localities: {len(receipt.paths):,}. Seed: {options.seed}.")
    if receipt.template:
        say(f"Fill in {receipt.template} before your first submission.")
    if not is_reliable:
        click.get_current_context().exit(EXIT_UNRELIABLE)


def _tell_problems(receipt: "Receipt") -> bool:
    """Give each kind of warning once. Return whether every locality has a sound forecast."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, paths in receipt.paths.items():
        for kind, text in paths.cautions.items():
            kinds.setdefault(kind, []).append((name, text))
    for (name, text), *others in kinds.values():
        tell(f"Warning: {name}{f' and {len(others):,} more' * bool(others)}: {text}")
    unconverged = {name: paths.problems for name, paths in receipt.paths.items() if paths.problems}
    for name, problems in unconverged.items():
        tell(f"Not converged, but included: {name}: {'; '.join(problems)}")
    for name, reason in receipt.failed.items():
        tell(f"Failed, and left out: {name}: {reason}")
    return not (unconverged or receipt.failed)
