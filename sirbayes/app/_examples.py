"""The example data that the page offers."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Example:
    """`files` are among the bundled data. `choices` fill in the form, by the names of options."""

    title: str
    files: tuple[str, ...]
    choices: Mapping[str, str]


EXAMPLES = {
    "china": Example(
        "COVID-19 in China, 2020",
        ("china_2020.csv",),
        {
            "locality": "China",
            "population": "1411778724",
            "end": "2020-03-05",
            "active_column": "none",
        },
    ),
    "flu": Example(
        "Influenza with wastewater (simulated)", ("simulated_flu.csv",), {"disease": "influenza"}
    ),
    "towns": Example(
        "Six towns and a map (simulated)", ("simulated_towns.csv", "simulated_towns.geojson"), {}
    ),
    "line-list": Example(
        "Late reports (simulated)", ("simulated_line_list.csv",), {"disease": "covid-19-omicron"}
    ),
}
