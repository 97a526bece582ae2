"""The flags that say where many fits run, shared by every command that makes many."""

import functools

import click

from sirbayes._workers import Workers
from sirbayes.cli._flags import Command

_OPTIONS = (
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="How many fits run at once on this machine. By default, one for each core.",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Use this Dask cluster, as tcp://HOST:8786."
    ),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        default=Workers.time_limit,
        show_default=True,
        help="Give up on one fit among many after this long.",
    ),
)


def worker_options(command: Command) -> Command:
    """Add the flags to a command, which receives them as `workers`."""

    @functools.wraps(command)
    def with_workers(
        *, workers: int | None, scheduler: str | None, time_limit: float, **values: object
    ) -> None:
        command(workers=Workers(workers, scheduler, time_limit), **values)

    for add in reversed(_OPTIONS):
        add(with_workers)
    return with_workers
