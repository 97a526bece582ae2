"""The flags that choose a model and how it is fitted, shared by every command that fits."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import click

from sirbayes._bundled_files import bundled_diseases
from sirbayes.cli._data_options import data_options
from sirbayes.cli._flags import Command
from sirbayes.cli._worker_options import worker_options

if TYPE_CHECKING:
    from sirbayes.fits.internal import FitOptions


@dataclass(frozen=True)
class ModelArguments:
    """What the command line said about the model. `draws` and `seed` are None if not given."""

    model: str = "sirm"
    disease: str | None = None
    settings: tuple[str, ...] = ()
    covariates: str | None = None
    contacts: str | None = None
    method: Literal["nuts", "laplace"] = "nuts"
    draws: int | None = None
    seed: int | None = None

    def options(self) -> "FitOptions":
        from sirbayes.fits.internal import FitOptions
        from sirbayes.model.internal import load_spec, parse_setting, read_covariates, with_contacts

        settings = with_contacts(dict(map(parse_setting, self.settings)), self.contacts)
        spec = load_spec(self.model, settings, self.disease)
        covariates = None if self.covariates is None else read_covariates(self.covariates)
        return FitOptions.checked(spec, covariates, self.method, self.draws or 1000, self.seed)


def model_options(method: str = "nuts") -> Callable[[Command], Command]:
    """Add the model flags to a command, which receives them as `model`. `method` is the default."""
    options = [
        click.option(
            "--model",
            metavar="NAME|FILE",
            default="sirm",
            show_default=True,
            help="A model file, or a name from `sirbayes models`.",
        ),
        click.option(
            "--disease",
            type=click.Choice(list(bundled_diseases()), case_sensitive=False),
            metavar="NAME",
            help=f"Use a disease's published timing: {', '.join(bundled_diseases())}.",
        ),
        click.option(
            "--set",
            "settings",
            metavar="KEY=VALUE",
            multiple=True,
            help="Change a key of the model, as cases.delay.mean=4. Repeatable.",
        ),
        click.option(
            "--covariates",
            metavar="FILE",
            help="A CSV of dates and of numbers that may move transmission, such as mobility.",
        ),
        click.option(
            "--contacts",
            metavar="FILE",
            help="With --by: a CSV of the daily contacts between groups.",
        ),
        click.option(
            "--method",
            type=click.Choice(["nuts", "laplace"]),
            default=method,
            show_default=True,
            help="nuts samples the posterior; laplace approximates it, several times faster.",
        ),
        click.option(
            "--draws",
            type=click.IntRange(100, 20_000),
            metavar="N",
            help="Draws for each of the four NUTS chains, or in all for laplace.",
        ),
        click.option(
            "--seed",
            type=click.IntRange(min=0),
            metavar="N",
            help="The same seed gives the same numbers. By default a random one is recorded.",
        ),
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_model(
            *,
            model: str,
            disease: str | None,
            settings: tuple[str, ...],
            covariates: str | None,
            contacts: str | None,
            method: Literal["nuts", "laplace"],
            draws: int | None,
            seed: int | None,
            **values: object,
        ) -> None:
            given = ModelArguments(
                model, disease, settings, covariates, contacts, method, draws, seed
            )
            command(model=given, **values)

        for add in reversed(options):
            add(with_model)
        return with_model

    return decorate


def quick_fits_options(command: Command) -> Command:
    """Add `model`, `workers` and `data` to a command that fits so often that it prefers Laplace."""
    return model_options(method="laplace")(worker_options(data_options(command)))
