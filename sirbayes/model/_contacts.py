"""Contact matrices: read from a table, checked, and matched to the groups of the data."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sirbayes.data.internal import age_range, overlapping
from sirbayes.errors import DataError

type Contacts = dict[str, dict[str, float]]  # a day's contacts of one person in a group, with each
type ContactsLike = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Mapping[str, float]]

_LAYOUT = (
    "Give a row for each pair of groups, with the columns group, contact_group and contacts; or a "
    "square table with the groups in its first column and in its header."
)


def read_contacts(source: ContactsLike) -> Contacts:
    """Take a row for each pair of groups, or a square table."""
    if isinstance(source, Mapping):
        return {label: dict(row) for label, row in source.items()}
    place = "The contact table" if isinstance(source, pd.DataFrame) else os.fspath(source)
    table = _table(source, place)
    if table.shape[1] < 2 or table.empty:
        raise DataError(f"{place} holds no contacts. {_LAYOUT}")
    if table.shape[1] > 2 and ("contacts" in table or table.iloc[:, 0].duplicated().any()):
        value = "contacts" if "contacts" in table else table.columns[2]
        table = table[[*table.columns.drop(value)[:2], value]]
    else:
        table = table.melt(table.columns[0], var_name="other group", value_name="value found")
    contacts: Contacts = {}
    for *labels, text in table.itertuples(index=False):
        group, other = (str(label).strip() for label in labels)
        number = float(pd.to_numeric(text, errors="coerce"))
        if not 0 <= number < np.inf:
            raise DataError(
                f"{place}: the contacts of {group!r} with {other!r} are {text!r}. Write a number, "
                "0 or more."
            )
        if other in contacts.setdefault(group, {}):
            raise DataError(f"{place} has {group!r} with {other!r} twice. Keep one row.")
        contacts[group][other] = number
    return contacts


def _table(source: str | os.PathLike[str] | pd.DataFrame, place: str) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source if isinstance(source.index, pd.RangeIndex) else source.reset_index()
    try:
        with Path(source).open(encoding="utf-8-sig") as file:
            separator = max(",;\t", key=file.readline().count)
            file.seek(0)
            return pd.read_csv(file, sep=separator, dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot read the contacts in {place}: {error}. Give a UTF-8 CSV file."
        ) from None


def contact_matrix(contacts: Contacts, labels: Sequence[str]) -> np.ndarray:
    """Return them in the order of `labels`, shape (group, group). "0-4" matches "00-04"."""
    rows = {_key(label): {_key(b): x for b, x in row.items()} for label, row in contacts.items()}
    if pair := overlapping(contacts):
        raise DataError(
            f"The contact matrix has the ages {pair[0]!r} and {pair[1]!r}, which overlap. Give "
            "each age to one group."
        )
    every = list(dict.fromkeys([*contacts, *(b for row in contacts.values() for b in row)]))
    for a in every:
        for b in every:
            if _key(b) not in rows.get(_key(a), {}):
                raise DataError(
                    f"The contact matrix is not square: it lacks the contacts of {a!r} with "
                    f"{b!r}. {_LAYOUT}"
                )
    keys = [_key(label) for label in labels]
    if len(contacts) != len(keys) or rows.keys() != set(keys):
        raise DataError(
            f"The contact matrix has the groups {', '.join(contacts)}, but the data have "
            f"{', '.join(labels)}. Use the same groups in both."
        )
    matrix = np.array([[rows[a][b] for b in keys] for a in keys])
    for label, own, others in zip(labels, matrix.sum(axis=1), matrix.sum(axis=0), strict=True):
        if not (own and others):
            raise DataError(
                f"The contact matrix gives {label!r} no contacts, so it could not be infected or "
                "infect others. Fill in its row and its column."
            )
    return matrix


def _key(label: str) -> object:
    """Labels with words, such as "men 0-4", may share their ages with others."""
    return (not any(map(str.isalpha, label)) and age_range(label)) or label.strip().casefold()


def lack_of_reciprocity(matrix: np.ndarray, sizes: np.ndarray) -> float:
    """The share of contacts between groups that only one side has, from 0 to 1."""
    pairs = matrix * sizes[:, None] * (1 - np.eye(len(sizes)))
    return float(np.abs(pairs - pairs.T).sum() / max(2 * pairs.sum(), 1e-300))
