"""The series of one place: its signals, their late reports, and its groups."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sirbayes.data._advice import warn
from sirbayes.data._options import column_choice
from sirbayes.data._places.directory import Entry
from sirbayes.data._places.population import stated_population
from sirbayes.data._revisions import Revisions
from sirbayes.data._roles.groups import in_order, is_unknown
from sirbayes.data._series import Counts, Series
from sirbayes.data._signals.assemble import signals_of
from sirbayes.data._signals.late_reports import revisions_of
from sirbayes.data._signals.rows import Part
from sirbayes.data._signals.sums import add_up
from sirbayes.data._tables.table import listed
from sirbayes.errors import DataError

# The persons in a group, or for "" in the whole place, if they are known.
type Populations = Callable[[str], float | None]


class _Group:
    """The sum of the series that have one label, in each of the places that make up an entry."""

    def __init__(self) -> None:
        self.members: list[tuple[list[Part], bool]] = []  # and whether its place is unassigned
        self.counts: dict[str, Counts] = {}

    def read(
        self,
        name: str,
        end: np.datetime64 | None,
        people: Callable[[], float | None],
        notes: list[str],
    ) -> None:
        found: dict[str, list[Counts]] = defaultdict(list)
        unassigned = []
        for parts, is_unassigned in self.members:
            own = (
                people
                if len(self.members) == 1
                else functools.partial(_own_population, name, parts)
            )
            for signal, counts in signals_of(name, parts, end, own, notes).items():
                found[signal].append(counts)
                unassigned += [counts] * is_unassigned
        self.counts = {s: add_up(name, s, parts, unassigned) for s, parts in found.items()}


def _own_population(name: str, parts: list[Part]) -> float:
    if people := stated_population(name, parts, 1):
        return people
    raise DataError(
        f"The rates of the parts of {name!r} cannot be added up without the population of each. "
        "Add a column of populations, or choose one part with --locality or --where."
    )


def series_of(
    name: str, entry: Entry, end: np.datetime64 | None, people: Populations, notes: list[str]
) -> Series:
    """Build the series of all the entry's dates. What the user should know is added to `notes`."""
    groups: dict[str, _Group] = defaultdict(_Group)
    for leaf in entry.leaves:
        is_unassigned = leaf is not entry and is_unknown(leaf.place.base)
        for stratum, parts in leaf.strata.items():
            groups[stratum.group].members.append((parts, is_unassigned))
    for label, group in groups.items():
        group.read(_called(name, label), end, functools.partial(people, label), notes)
    has_late_reports = any(dataset.table.report for dataset in entry.datasets)
    counts: dict[str, Counts] = {}
    revisions: dict[str, Revisions] = {}
    for signal in dict.fromkeys(signal for group in groups.values() for signal in group.counts):
        added = _making_the_total(signal, groups)
        counts[signal] = add_up(name, signal, [group.counts[signal] for group in added])
        if has_late_reports:
            revisions |= _revisions({signal: counts[signal]}, added)
    notes += _checks(name, entry, counts)
    if entry.members:
        notes.append(
            f"{name!r} has no rows of its own and is the sum of {len(entry.leaves):,} places "
            f"({listed((leaf.name for leaf in entry.leaves), limit=3)})."
        )
        # A list of individuals leaves out only the places that have none.
        if not (entry.has_every_member or all(d.is_line_list for d in entry.datasets)):
            warn(f"{notes[-1]} If the file leaves some out, the counts are too low.")
    elif len(entry.strata) > 1:
        notes.append(f"The counts are sums over {len(entry.strata):,} groups.")
    if unknown := [label for label in groups if is_unknown(label)]:
        notes.append(f"Those in {listed(unknown)} are in the totals, and in no group.")
    parent = next(iter(entry.place.parents), None)
    strata = {}
    for label in in_order([label for label in groups if label and label not in unknown]):
        if own := groups[label].counts:
            part = Series.of(name, own, people(label), parent)
            strata[label] = replace(part, revisions=_revisions(own, [groups[label]]))
    whole = Series.of(name, counts, people(""), parent, " ".join(dict.fromkeys(notes)))
    return replace(whole, revisions=revisions, strata=strata) if revisions or strata else whole


def _called(name: str, label: str) -> str:
    return f"{name}, {label}" if label else name


def _making_the_total(signal: str, groups: dict[str, _Group]) -> list[_Group]:
    """Rows that name no group are the total, unless they hold fewer than the groups do."""
    parts = [group for label, group in groups.items() if label and signal in group.counts]
    if "" not in groups or (own := groups[""].counts.get(signal)) is None:
        return parts
    if not parts:
        return [groups[""]]
    in_parts = sum(
        (counts := group.counts[signal]).value[np.isin(counts.date, own.date)].sum()
        for group in parts
    )
    is_a_part = own.kind in ("count", "occupancy") and own.value.sum() < 0.9 * in_parts
    return [groups[""], *parts] if is_a_part else [groups[""]]


def _revisions(counts: dict[str, Counts], groups: Sequence[_Group]) -> dict[str, Revisions]:
    parts = [part for group in groups for own, _ in group.members for part in own]
    found = {
        signal: revisions_of(
            own, [(d.feeds[signal], unit) for d, unit in parts if signal in d.feeds]
        )
        for signal, own in counts.items()
    }
    return {signal: revisions for signal, revisions in found.items() if revisions}


def _checks(name: str, entry: Entry, counts: dict[str, Counts]) -> list[str]:
    """Hold the signals against each other."""
    if counts.keys() == {"imported"}:
        label = next(d.feeds["imported"].label for d in entry.datasets if "imported" in d.feeds)
        raise DataError(
            f"{name!r} has only imported cases. Add a column of all cases, or read {label!r} as "
            "the cases with --cases-column.",
            choices=[column_choice("cases", label)],
        )
    notes = []
    for signal in [s for s in ("deaths", "imported") if s in counts and "cases" in counts]:
        part, ill = (counts[s].value.sum() for s in (signal, "cases"))
        if part >= 10 and part > ill:
            notes.append(f"{name!r} has more {signal} ({part:,.0f}) than cases ({ill:,.0f}).")
            warn(f"{notes[-1]} Check the columns with `sirbayes inspect`.")
    return notes
