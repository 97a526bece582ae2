"""The commands that the page can run, made from its form."""

from dataclasses import dataclass

from sirbayes.app._form import Flags, Values
from sirbayes.app._uploads import SCENARIO_FILE, Upload
from sirbayes.errors import ModelError

_SEED = ("--seed", "1")  # so that the command that is shown gives the same numbers
_MODEL = ("disease", "method", "lang")


@dataclass(frozen=True)
class Task:
    """`out` is its folder. Starting it removes the results of the tasks that it `outdates`."""

    out: str
    outdates: tuple[str, ...]


TASKS = {
    "fit": Task("results", ("fit", "scenario", "nowcast")),
    "scenario": Task("what-if", ("scenario",)),
    "nowcast": Task("nowcast", ("nowcast",)),
}


def task_arguments(
    task: str, upload: Upload, values: Values, data_flags: Flags, fit_flags: Flags
) -> list[str]:
    """Return the command's words, but for `--out`."""
    language = fit_flags.arguments(values, ["lang"])
    if task == "scenario":
        (upload.folder / SCENARIO_FILE).write_text(_scenario(values), encoding="utf-8")
        return ["forecast", TASKS["fit"].out, "--scenario", SCENARIO_FILE, *language]
    data = [*upload.data, *data_flags.arguments(values)]
    if task == "nowcast":
        return ["nowcast", *data, *language, *_SEED]
    is_mapped = upload.boundaries and "from_menu" in values and not any(values.get("locality", ()))
    boundaries = ["--map", str(upload.boundaries)] if is_mapped else []
    return ["fit", *data, *fit_flags.arguments(values, _MODEL), *boundaries, *_SEED]


def _scenario(values: Values) -> str:
    percent, days = _whole(values, "change", -100, 300), _whole(values, "after_days", 0, 27)
    name = f"{abs(percent)}% {'less' if percent < 0 else 'more'} transmission"
    return (
        f'format = 1\n\n[scenarios."{name}"]\n'
        f"scale_beta = {(100 + percent) / 100}\nafter_days = {days}\n"
    )


def _whole(values: Values, name: str, least: int, most: int) -> int:
    text = "".join(values.get(name, ()))
    if text not in map(str, range(least, most + 1)):
        raise ModelError(f"The scenario needs a whole number from {least} to {most}, not {text!r}.")
    return int(text)
