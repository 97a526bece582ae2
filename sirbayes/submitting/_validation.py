"""Whether a table is a submission that its round accepts."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from sirbayes.errors import DataError
from sirbayes.submitting._tasks import Choices, ModelTask, OutputType, Round, SampleRule

VALUE_COLUMNS = ["output_type", "output_type_id", "value"]
NOT_APPLICABLE = "NA"


def check_submission(table: pd.DataFrame, round_: Round, round_id: str) -> None:
    """Raise the first reason for which the hub would refuse `table`. All but `value` is text."""
    for problem in _problems(table, round_, round_id):
        raise DataError(f"The hub would refuse this submission, so none was written: {problem}")


def _problems(table: pd.DataFrame, round_: Round, round_id: str) -> Iterator[str]:
    columns = round_.task_columns
    if list(table.columns) != [*columns, *VALUE_COLUMNS]:
        yield f"its columns must be {', '.join([*columns, *VALUE_COLUMNS])}."
    if round_.round_id_from_variable and (table[round_.round_id] != round_id).any():
        yield f"{round_.round_id} must be {round_id} in every row."
    if (repeated := table.duplicated([*columns, *VALUE_COLUMNS[:2]])).any():
        yield f"{_named(table.loc[repeated, columns])} is given twice."
    accepted = np.zeros(len(table), bool)
    for task in round_.model_tasks:
        in_task = np.ones(len(table), bool)
        for column in columns:
            allowed = task.task_ids.get(column, Choices()).allowed
            in_task &= table[column].isin(allowed or [NOT_APPLICABLE]).to_numpy()
        accepted |= in_task & table["output_type"].isin(task.output_type).to_numpy()
        yield from _missing_tasks(table[in_task], task, round_.round_id)
        for kind, rules in task.output_type.items():
            rows = table[in_task & (table["output_type"] == kind)]
            given = rows[columns].drop_duplicates()
            if rules.required and len(given) < len(table.loc[in_task, columns].drop_duplicates()):
                yield f"{_named(table.loc[in_task, columns])} or a task like it lacks its {kind}."
            yield from _bad_values(rows, columns, kind, rules)
    if not accepted.all():
        yield f"it has no task with {_named(table.loc[~accepted, [*columns, 'output_type']])}."


def _missing_tasks(rows: pd.DataFrame, task: ModelTask, round_column: str) -> Iterator[str]:
    """Required values must come in every combination, unless the whole task may be left out."""
    ids = {name: own for name, own in task.task_ids.items() if own.allowed and name != round_column}
    required = {name: own.required for name, own in ids.items() if own.required}
    is_compulsory = len(required) == len(ids) and any(x.required for x in task.output_type.values())
    if required and (len(rows) or is_compulsory):
        given = set(rows[list(required)].itertuples(index=False, name=None))
        for wanted in product(*required.values()):
            if wanted not in given:
                named = _named(pd.DataFrame([wanted], columns=list(required)))
                yield f"it requires {named}. Add that place or target."


def _bad_values(
    rows: pd.DataFrame, columns: list[str], kind: str, rules: OutputType
) -> Iterator[str]:
    value, limits = rows["value"], rules.value
    is_sound = np.isfinite(value) & value.between(limits.minimum, limits.maximum)
    if limits.type == "integer":
        is_sound &= value == value.round()
    if not is_sound.all():
        yield (
            f"{_named(rows.loc[~is_sound, [*columns, 'value']])} is not a finite {limits.type} "
            f"from {limits.minimum:g} to {limits.maximum:g}."
        )
    if rules.output_type_id_params:
        yield from _bad_samples(rows, columns, rules.output_type_id_params)
        return
    ids = rules.output_type_id
    for _, one in rows.groupby(columns, sort=False):
        given = set(one["output_type_id"])
        if not set(ids.required) <= given <= set(ids.allowed or [NOT_APPLICABLE]):
            yield f"{_named(one[columns])} does not have the hub's {kind} ids."
        if kind == "pmf" and abs(one["value"].sum() - 1) > 1e-8:
            yield f"the probabilities of {_named(one[columns])} do not add up to 1."
        if kind in ("quantile", "cdf"):
            order = one["output_type_id"].astype(float).argsort()
            if not one["value"].iloc[order].is_monotonic_increasing:
                yield f"the {kind} of {_named(one[columns])} falls as its level rises."


def _bad_samples(rows: pd.DataFrame, columns: list[str], rules: SampleRule) -> Iterator[str]:
    least, most = rules.min_samples_per_task, rules.max_samples_per_task
    if not rows.groupby(columns).size().between(least, most).all():
        yield f"each task needs {least} to {most} samples."
    if rules.max_length and (rows["output_type_id"].str.len() > rules.max_length).any():
        yield f"a sample's id is longer than {rules.max_length} characters."
    for _, unit in rows.groupby(rules.compound_taskid_set or columns):
        if (unit["output_type_id"].value_counts() != len(unit[columns].drop_duplicates())).any():
            yield f"a sample of {_named(unit[columns])} is not a whole path."


def _named(rows: pd.DataFrame) -> str:
    return ", ".join(f"{name} {value}" for name, value in rows.iloc[0].items())
