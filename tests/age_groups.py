"""A stochastic epidemic in four groups. It shares no code with sirbayes.

Each infected person is infectious for an exponential time. Time moves in steps of half an
hour, which makes it close to a Markov jump process.
"""

import numpy as np
import pandas as pd

LABELS = ["0-14", "15-39", "40-64", "65+"]
SIZES = np.array([340_000, 660_000, 640_000, 360_000])
SUSCEPTIBILITY = np.array([0.6, 1.0, 1.0, 1.3])
SEVERITY = np.array([0.004, 0.01, 0.04, 0.15])  # the share who are admitted
REPORTED = 0.4
LATENT_DAYS, INFECTIOUS_DAYS = 3.0, 4.0
# Contacts a day between all people of two groups, for each person in the whole population.
_PAIRS = np.array([[14, 5, 4, 1], [5, 26, 11, 2], [4, 11, 16, 4], [1, 2, 4, 5]]) / 10
CONTACTS = _PAIRS * SIZES.sum() / SIZES[:, None]
SETTINGS = {
    "dynamics.compartments": "seir",
    "dynamics.latent_period": LATENT_DAYS,
    "dynamics.infectious_period": INFECTIOUS_DAYS,
    "cases.ascertainment": REPORTED,
    "cases.drift": 0,
}
_STEPS_A_DAY = 50
_UNSEEN_DAYS = 30


def contact_table() -> pd.DataFrame:
    return pd.DataFrame(CONTACTS, index=LABELS, columns=LABELS)


def simulate(
    seed: int, days: int = 140, doses: np.ndarray | None = None, effectiveness: float = 0.8
) -> pd.DataFrame:
    """Return a row for each date and group, with the true `infections` and overall `rt`.

    `doses`, shape (day, group), protect at once. Children's susceptibility rises by a third midway.
    """
    rng, total = np.random.default_rng(seed), _UNSEEN_DAYS + days
    turns = _UNSEEN_DAYS + np.array([0, 30, 50, 80, 105, 140])
    r0 = np.interp(np.arange(total), turns, np.array([1.4, 1.4, 0.85, 0.9, 1.35, 1.2]))
    scale = INFECTIOUS_DAYS * np.linalg.eigvals(SUSCEPTIBILITY[:, None] * CONTACTS).real.max()
    doses = np.zeros((days, 4), int) if doses is None else doses
    exposed, infectious = np.full(4, 40), np.full(4, 50)
    susceptible = np.array([SIZES - 90, np.zeros(4, int)])  # without a dose, and despite one
    undosed = SIZES.copy()
    infections, rt = np.zeros((total, 4), int), np.zeros(total)
    for day in range(total):
        if day >= _UNSEEN_DAYS:
            today = doses[day - _UNSEEN_DAYS]
            reached = rng.binomial(susceptible[0], today / undosed.clip(1))
            susceptible += [-reached, rng.binomial(reached, 1 - effectiveness)]
            undosed -= today
        children = np.interp(day - _UNSEEN_DAYS, [60, 90], [1, 4 / 3])
        rates = r0[day] / scale * (SUSCEPTIBILITY * [children, 1, 1, 1])[:, None] * CONTACTS
        for step in range(_STEPS_A_DAY):
            if step == _STEPS_A_DAY // 2:
                matrix = (susceptible.sum(axis=0) / SIZES)[:, None] * rates * INFECTIOUS_DAYS
                rt[day] = np.linalg.eigvals(matrix).real.max()
            new = rng.binomial(susceptible, rates @ (infectious / SIZES) / _STEPS_A_DAY)
            onsets = rng.binomial(exposed, 1 / LATENT_DAYS / _STEPS_A_DAY)
            infectious += onsets - rng.binomial(infectious, 1 / INFECTIOUS_DAYS / _STEPS_A_DAY)
            susceptible -= new
            exposed += new.sum(axis=0) - onsets
            infections[day] += new.sum(axis=0)

    def reports(group: int, share: float, mean: float, sd: float) -> np.ndarray:
        infected = np.repeat(np.arange(total), rng.binomial(infections[:, group], share))
        delays = rng.random(len(infected)) + rng.gamma(
            (mean / sd) ** 2, sd**2 / mean, len(infected)
        )
        return np.bincount((infected + delays).astype(int), minlength=total)[_UNSEEN_DAYS:total]

    return pd.concat(
        pd.DataFrame({
            "date": pd.date_range("2021-01-04", periods=days),
            "age_group": label,
            "population": SIZES[k],
            "new_cases": reports(k, REPORTED, 5, 3),
            "new_admissions": reports(k, SEVERITY[k], 8, 4.2),
            "given": doses[:, k],
            "infections": infections[_UNSEEN_DAYS:, k],
            "rt": rt[_UNSEEN_DAYS:],
        })
        for k, label in enumerate(LABELS)
    ).reset_index(drop=True)  # fmt: skip
