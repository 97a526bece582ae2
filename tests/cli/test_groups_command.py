"""Groups and own compartments, from the command line to the tables and pages."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from sirbayes.model._spec import load_spec
from sirbayes.report._flow_diagram import flow_diagram
from sirbayes.report._language import language

DATA = Path(__file__).parents[2] / "data"


def run(*arguments):
    command = [sys.executable, "-m", "sirbayes", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_groups_reach_the_tables_and_the_pages(tmp_path):
    fitted, ahead, scenarios = tmp_path / "fit", tmp_path / "ahead", tmp_path / "s.toml"
    run(
        *("fit", DATA / "simulated_ages.csv", "--by", "age_group", "--compress", "--out", fitted),
        *("--contacts", DATA / "simulated_contacts.csv", "--disease", "covid-19", "--seed", 1),
        *("--method", "laplace", "--draws", 100, "--horizon", 7),
    )
    whole, groups = (pd.read_csv(fitted / f"estimates{end}.csv.gz") for end in ("", "_by_group"))
    assert list(groups.columns) == [*whole.columns, "group"]
    sums = [table.query("variable == 'infections'")["mean"].sum() for table in (whole, groups)]
    assert abs(sums[0] / sums[1] - 1) < 1e-4
    assert "Each group" in (fitted / "report.html").read_text()

    scenarios.write_text('[scenarios.schools]\ncontacts = { "0-17" = 0.5 }')
    run("forecast", fitted, "--scenario", scenarios, "--horizon", 14, "--out", ahead)
    averted = pd.read_csv(ahead / "averted_by_group.csv").query("date == date.max()")
    assert set(averted["group"]) == {"0-17", "18-64", "65+"}
    assert (averted["q05"] > 0).all()
    page = (ahead / "report.html").read_text()
    assert "Averted in each group" in page
    assert "the contacts of 0-17 are 0.5 times" in page


def test_the_diagram_has_each_state_flow_and_cause():
    drawn = flow_diagram(language("en"), load_spec("host-vector").to_dict()["dynamics"])
    assert (drawn.count("<rect"), drawn.count("marker-end"), drawn.count("dasharray")) == (7, 9, 2)
