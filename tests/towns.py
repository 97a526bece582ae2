"""A small tidy table of several simulated towns."""

import numpy as np
import pandas as pd
from outbreaks import outbreak

DAYS = 56
QUICK = {"method": "laplace", "draws": 200, "seed": 5}
QUICK_FLAGS = ["--method", "laplace", "--draws", "200", "--seed", "5"]
_TASK_IDS = {
    "reference_date": ["2021-02-27", "2021-03-06"],
    "target": ["wk_inc_case"],
    "horizon": [0, 1],
    "location": ["A", "B"],
    "target_end_date": ["2021-02-27", "2021-03-06", "2021-03-13"],
}
_QUANTILES = {"output_type_id": {"required": [0.25, 0.5, 0.75]}, "value": {"type": "double"}}
_MODEL_TASK = {
    "task_ids": {name: {"required": None, "optional": own} for name, own in _TASK_IDS.items()},
    "output_type": {"quantile": _QUANTILES | {"is_required": True}},
    "target_metadata": [{"target_id": "wk_inc_case", "target_keys": {"target": "wk_inc_case"}}],
}
HUB_TASKS = {  # the tasks.json of a hub for two of these towns
    "rounds": [
        {
            "round_id_from_variable": True,
            "round_id": "reference_date",
            "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
            "model_tasks": [_MODEL_TASK],
        }
    ]
}


def towns(r0_by_name, **options):
    """Each town keeps its R0 throughout."""
    tables = [
        outbreak(np.full(DAYS, r0), seed=seed, **options).table.assign(locality=name)
        for seed, (name, r0) in enumerate(r0_by_name.items())
    ]
    return pd.concat(tables, ignore_index=True)


def with_empty_town(table, name="Empty"):
    empty = table[:DAYS].assign(locality=name, new_cases=0, new_deaths=0)
    return pd.concat([empty, table], ignore_index=True)


def contents(folder):
    """Every visible file, by relative path."""
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(f): (folder / f).read_bytes() for f in files if not str(f).startswith(".")}
