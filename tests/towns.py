"""A small tidy table of several simulated towns."""

import numpy as np
import pandas as pd
from outbreaks import outbreak

DAYS = 56
QUICK = {"method": "laplace", "draws": 200, "seed": 5}
QUICK_FLAGS = ["--method", "laplace", "--draws", "200", "--seed", "5"]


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
