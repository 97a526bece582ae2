"""A hub's tasks.json: the parts of the hubverse's schema that say what a submission may hold."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from sirbayes.errors import DataError
from sirbayes.storage.internal import json_bytes


def _as_texts(values: object) -> object:
    """Values as a CSV file has them. The schema's null and "NA" both mean none."""
    if not isinstance(values, list):
        return values or []
    return [f"{x:.12g}" if isinstance(x, float) else str(x) for x in values if x != "NA"]


_Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class Choices(BaseModel):
    required: _Texts = []
    optional: _Texts = []

    @property
    def allowed(self) -> list[str]:
        return [*self.required, *self.optional]


class ValueRule(BaseModel):
    type: str = "double"
    minimum: float = float("-inf")
    maximum: float = float("inf")


class SampleRule(BaseModel):
    min_samples_per_task: int
    max_samples_per_task: int
    max_length: int | None = None
    compound_taskid_set: list[str] | None = None
    is_required: bool = False  # where schemas before version 4 say it


class OutputType(BaseModel):
    output_type_id: Choices = Choices()
    output_type_id_params: SampleRule | None = None
    is_required: bool | None = None
    value: ValueRule = ValueRule()

    @property
    def required(self) -> bool:
        if self.is_required is not None:
            return self.is_required
        samples = self.output_type_id_params
        return samples.is_required if samples else bool(self.output_type_id.required)


class Target(BaseModel):
    target_id: str
    target_name: str = ""
    target_units: str = ""
    target_keys: dict[str, str] | None = None
    time_unit: str | None = None


class ModelTask(BaseModel):
    """Every combination of these task ids may be forecast, in each of these output types."""

    task_ids: dict[str, Choices]
    output_type: dict[str, OutputType]
    target_metadata: list[Target] = []

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        for horizon in self.task_ids.get("horizon", Choices()).allowed:
            if not re.fullmatch(r"-?[0-9]{1,4}", horizon):
                raise ValueError(f"the horizon {horizon[:20]!r} is not a small whole number")
        for level in self.output_type.get("quantile", OutputType()).output_type_id.allowed:
            if not 0 <= float(level) <= 1:
                raise ValueError(f"the quantile level {level[:20]} is not from 0 to 1")
        return self

    @property
    def targets(self) -> list[Target]:
        named = self.task_ids.get("target", Choices()).allowed
        return self.target_metadata or [
            Target(target_id=x, target_keys={"target": x}) for x in named
        ]


class Window(BaseModel):
    """When submissions are due: a date, or days from the round's date."""

    end: Annotated[int, Field(ge=-9999, le=9999)] | dt.date


class Round(BaseModel):
    round_id_from_variable: bool
    round_id: str
    model_tasks: list[ModelTask] = Field(min_length=1)
    submissions_due: Window | None = None

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        if not self.ids:
            raise ValueError(f"no task gives a value of {self.round_id!r}, which names the round")
        return self

    @property
    def ids(self) -> list[str]:
        """What the round's files are named by."""
        if not self.round_id_from_variable:
            return [self.round_id]
        choices = (task.task_ids.get(self.round_id, Choices()) for task in self.model_tasks)
        return sorted({value for each in choices for value in each.allowed})

    @property
    def task_columns(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.task_ids))


class _File(BaseModel):
    rounds: list[Round] = Field(min_length=1)


def read_rounds(path: Path) -> list[Round]:
    """Read a tasks.json, or the one in a hub's folder."""
    if path.is_dir():
        path = path / "hub-config" / "tasks.json"
    advice = "Give --hub the hub's hub-config/tasks.json."
    try:
        return _File.model_validate_json(json_bytes(path).removeprefix(b"\xef\xbb\xbf")).rounds
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. {advice}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ", at " + ".".join(map(str, first["loc"])) if first["loc"] else ""
        raise DataError(f"{path}{place}: {first['msg']}. {advice}") from None
    except ValueError as error:
        raise DataError(f"Cannot read {path}: {error}. {advice}") from None
