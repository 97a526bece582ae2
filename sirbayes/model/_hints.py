"""The valid key that an unknown one probably meant, wherever in a model file that belongs."""

import difflib

from sirbayes.model._compartments import Compartments
from sirbayes.model._epidemic import KNOWN_KINDS, MAIN_SIGNALS, OBSERVATIONS, TRANSMISSIONS
from sirbayes.model._flows import Flows
from sirbayes.model._renewal import Renewal

# What other tools and fields call some keys.
_OTHER_NAMES = {
    "generation_time": ("generation_interval", "generation", "gt"),
    "serial_interval": ("si", "mean_si", "std_si", "si_distr"),
    "delay": ("shedding", "shedding_profile", "incubation", "incubation_period", "lag"),
    "stay": ("length_of_stay", "los", "duration"),
    "immune": ("immunity", "prior_immunity", "vaccinated"),
    "initial_r": ("r0",),
    "definition_changes": ("case_definition", "definition_change"),
}
_CLOSE = 0.75


def nearest_key(unknown: str) -> str:
    """Return a sentence offering a whole dotted key, with a leading space, or nothing."""
    table, _, word = unknown.rpartition(".")
    if not table and word in KNOWN_KINDS:
        return f" Did you mean 'signals.{word}'?"
    tables = _tables()
    if table and table not in tables:  # such as a delay: the keys beside it are the best guess
        return ""
    for names in ({table: tables.get(table, [])}, tables):
        spellings = {
            spelling: f"{owner}.{key}"
            for owner, keys in reversed(names.items())
            for key in keys
            for spelling in (key, *_OTHER_NAMES.get(key, ()))
        }
        near = difflib.get_close_matches(word.casefold(), spellings, n=1, cutoff=_CLOSE)
        if near and spellings[near[0]] != unknown:
            return f" Did you mean {spellings[near[0]]!r}?"
    return ""


def _tables() -> dict[str, list[str]]:
    """The keys of each table, of whatever kind it may be."""
    tables = {
        "dynamics": [key for part in (Compartments, Renewal, Flows) for key in part.model_fields],
        "transmission": [key for part in TRANSMISSIONS.values() for key in part.model_fields],
    }
    tables["dynamics"].append("serial_interval")
    tables |= {name: list(part.model_fields) for name, part in MAIN_SIGNALS.items()}
    return tables | {
        f"signals.{name}": list(OBSERVATIONS[kind].model_fields)
        for name, kind in KNOWN_KINDS.items()
    }
