"""The rows of a submission, from draws of weekly counts."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sirbayes.data.internal import listed
from sirbayes.errors import DataError
from sirbayes.submitting._plan import LOCATION, Question
from sirbayes.submitting._tasks import OutputType, Round
from sirbayes.submitting._validation import NOT_APPLICABLE, VALUE_COLUMNS

_USUAL_SAMPLES = 100


def submission_table(
    round_: Round,
    questions: Sequence[Question],
    weeks: np.ndarray,
    counts: Mapping[str, Mapping[str, np.ndarray]],
) -> pd.DataFrame:
    """`counts` has, by location code and signal, draws of shape (draw, week) for `weeks`."""
    rows = []
    answered = set()
    samples_before: dict[tuple[str, str, int], int] = {}
    for question in questions:
        columns = np.searchsorted(weeks, question.weeks)
        for code, signals in counts.items():
            ids = question.ids | {LOCATION: code}
            task = [ids.get(name, NOT_APPLICABLE) for name in round_.task_columns]
            draws = signals[question.signal][:, columns]
            given = set()
            for kind, rules in question.task.output_type.items():
                if rules.output_type_id_params and not question.asks_when:
                    values = _samples(draws.max(axis=1), rules)
                    # A path keeps its id over the weeks, and no other path has it.
                    path = (code, question.signal, len(question.weeks))
                    stride = rules.output_type_id_params.max_samples_per_task
                    before = samples_before.setdefault(path, len(samples_before)) * stride
                    answers = {str(before + k): x for k, x in enumerate(values, 1)}
                elif question.asks_when:
                    answers = _peak_week(draws, question) if kind == "pmf" else {}
                else:
                    answers = _summaries(draws.max(axis=1), kind, rules)
                rows += [(*task, kind, name, float(value)) for name, value in answers.items()]
                if answers:
                    given.add(kind)
                    answered.add(question.target)
            kinds = question.task.output_type.items()
            if given and (owed := [k for k, rules in kinds if rules.required and k not in given]):
                raise _unwritable(question, owed[0], "requires")
    for question in questions:
        if question.target not in answered:
            raise _unwritable(question, next(iter(question.task.output_type), ""), "takes")
    return pd.DataFrame(rows, columns=[*round_.task_columns, *VALUE_COLUMNS])


def _unwritable(question: Question, kind: str, verb: str) -> DataError:
    ids = question.task.output_type.get(kind, OutputType()).output_type_id.allowed
    form = f"a {kind} over {listed(ids)}" if ids else kind or "nothing"
    return DataError(
        f"For {question.target!r} the hub {verb} {form}, which `submit` cannot write. It writes "
        "quantiles, samples, a mean, a median or a cdf over counts, and a pmf over the weeks of a "
        "peak. Leave that --target out."
    )


def _samples(draws: np.ndarray, rules: OutputType) -> np.ndarray:
    limits = rules.output_type_id_params
    assert limits is not None
    count = min(max(_USUAL_SAMPLES, limits.min_samples_per_task), limits.max_samples_per_task)
    return draws[np.arange(count) * len(draws) // count]


def _summaries(draws: np.ndarray, kind: str, rules: OutputType) -> dict[str, float]:
    """Nothing for an output type that a count has no value for, such as named categories."""
    ids = rules.output_type_id.allowed
    match kind:
        case "quantile":
            ids = sorted(ids, key=float)
            return dict(zip(ids, np.quantile(draws, np.array(ids, float)).round(), strict=True))
        case "cdf" if all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", name) for name in ids):
            return {name: float(np.mean(draws <= float(name))) for name in ids}
        case "mean":
            return {NOT_APPLICABLE: draws.mean().round()}
        case "median":
            return {NOT_APPLICABLE: np.median(draws).round()}
    return {}


def _peak_week(draws: np.ndarray, question: Question) -> dict[str, float]:
    is_highest = draws == draws.max(axis=1, keepdims=True)
    # One more draw, shared by all weeks: a later revision can move the peak to any of them.
    tally = (is_highest / is_highest.sum(axis=1, keepdims=True)).sum(axis=0) + 1 / draws.shape[1]
    return dict(zip(map(str, question.weeks), tally / tally.sum(), strict=True))
