"""The days ahead for each group, and what a scenario does to groups' contacts and doses."""

from collections.abc import Mapping, Sequence

import numpy as np

from sirbayes._text import did_you_mean
from sirbayes.errors import ModelError
from sirbayes.forecasting._scenario_file import Change
from sirbayes.inference.internal import FORECASTING, Posterior, as_shares, group_labels, stream_of
from sirbayes.model.internal import DRIFT_DAYS, Design, centre


def group_nodes(design: Design) -> list[str]:
    """What a forecast records of each day, each of shape (group,)."""
    if not (design.strata and group_labels(design)):
        return []
    return ["path_group_infections", *(f"group_source_{name}" for name in design.strata.splits)]


def with_group_drift(
    posterior: Posterior, rows: np.ndarray, drivers: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Let groups go on drifting from each other as they did. Drivers are (draw, day, group)."""
    sds = {f"group_rates_{name}": f"{name}_severity_drift_sd" for name in posterior.design.reports}
    drifted = dict(drivers)
    for name, sd in (sds | {"group_susceptibility": "group_drift_sd"}).items():
        if name in drivers:
            draws, days, groups = drivers[name].shape
            rng = posterior.rng(FORECASTING, 21, stream_of(name))
            steps = rng.standard_normal((days // DRIFT_DAYS + 1, draws, groups))
            steps -= steps.mean(axis=2, keepdims=True)
            steps *= posterior.draws(sd)[rows, None] / DRIFT_DAYS
            logs = np.repeat(steps, DRIFT_DAYS, axis=0)[:days].cumsum(axis=0)
            drifted[name] = drivers[name] * np.exp(logs).swapaxes(0, 1)
    return drifted


def group_shares(
    posterior: Posterior, rows: np.ndarray, paths: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each group's share of the infections and of the expected reports, (draw, day, group)."""
    design, shares = posterior.design, {}
    for node in group_nodes(design):
        if node == "path_group_infections":
            shares["infections"] = as_shares(paths[node]).astype(np.float32)
            continue
        name = node.removeprefix("group_source_")
        # Earlier infections no longer show.
        reach = min(3 * round(design.observation(name).reach_days) + 1, design.n_days)
        past = posterior.evaluate([node], precise=0)[0][:, -reach:][rows]
        given = {node: np.hstack([past, paths[node]])}
        (expected,) = posterior.evaluate([f"group_expected_{name}"], rows, given=given, precise=0)
        shares[name] = as_shares(expected[:, reach:]).astype(np.float32)
    return shares


class GroupChanges:
    """A scenario's contacts and doses. Each change comes with its daily weight, from 0 to 1."""

    def __init__(
        self, design: Design, changes: Sequence[tuple[Change, np.ndarray]], place: str
    ) -> None:
        self._design, self._place = design, place
        self._contacts = self._coverage = None
        days, strata, vaccine = len(changes[0][1]), design.strata, design.spec.vaccination
        if any(change.contacts for change, _ in changes):
            if not (strata and group_labels(design)):
                raise ModelError(
                    f"{place} changes the contacts of a group, but the fit has no groups. Fit "
                    "with --by, or use scale_beta."
                )
            factors = np.ones((days, len(strata.labels)))
            for change, weight in changes:
                factors += weight[:, None] * (self._by_group(change.contacts or {}, 1) - factors)
            # A contact needs both sides, but one within a group is scaled only once.
            pairs = factors[:, :, None] * factors[:, None, :]
            within = np.eye(len(strata.labels), dtype=bool)
            self._contacts = strata.contacts * np.where(within, factors[:, :, None], pairs)
        if any(change.doses is not None for change, _ in changes):
            if not (strata and vaccine):
                raise ModelError(
                    f"{place} adds doses, but the fit has no vaccine. Fit with one, such as "
                    "--set vaccination.effectiveness=0.7."
                )
            doses = np.zeros((days, len(strata.labels)))
            for change, weight in changes:
                given = change.doses or 0.0
                daily = (
                    self._by_group(given, 0) if isinstance(given, dict) else given * strata.shares
                )
                doses += weight[:, None] * (daily - doses)
            self._coverage = vaccine.in_effect(doses) / strata.sizes

    def __call__(self, day: int, usual: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the graph's inputs that differ on a day ahead, with draws as their first axis."""
        changed, draws = {}, len(usual["state"])
        if self._contacts is not None:
            changed["contacts"] = np.tile(self._contacts[day], (draws, 1, 1))
        if self._coverage is not None:
            changed["coverage"] = np.minimum(usual["coverage"] + self._coverage[day], 1)
        return changed

    @property
    def assumptions(self) -> list[str]:
        vaccine = self._design.spec.vaccination
        if self._coverage is None or vaccine is None:
            return []
        return [
            "Doses go to people whom no dose protects yet, until none are left. After "
            f"{vaccine.delay_days} days they prevent {centre(vaccine.effectiveness, True):.0%} of "
            "infections."
        ]

    def _by_group(self, given: Mapping[str, float], otherwise: float) -> np.ndarray:
        labels = self._design.strata.labels if self._design.strata else ()
        for label in given.keys() - set(labels):
            raise ModelError(
                f"{self._place} names the group {label!r}, but the fit has {', '.join(labels)}."
                f"{did_you_mean(label, labels)}"
            )
        return np.array([given.get(label, otherwise) for label in labels], float)
