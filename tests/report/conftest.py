"""Runs on simulated outbreaks, and a browser to open their pages in."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from outbreaks import outbreak, wave

import sirbayes as sb

QUICK = {"method": "laplace", "seed": 1}
HOSTILE_NAMES = ["<script>alert(1)</script>", "=1+1", "$x_{"]


def quiet_run(data, folder, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.SirbayesWarning)
        return sb.fit_many(data, out=folder, workers=1, **QUICK, **options).path


@pytest.fixture(scope="session")
def hostile_names():
    return HOSTILE_NAMES


@pytest.fixture(scope="session")
def run_of(tmp_path_factory):
    """A function from a tidy table to a new run folder."""

    def fit_table(table, **options):
        return quiet_run(sb.read_all(table), tmp_path_factory.mktemp("run"), **options)

    return fit_table


@pytest.fixture(scope="session")
def untidy_table():
    """A wave that ends in decline, with a backlog, a late weekend and a missing day."""
    table = wave(days=100).table.assign(locality="São Simão")
    table.loc[30, "new_cases"] = 50_000
    table.loc[62, "new_cases"] += table.loc[60:61, "new_cases"].sum()
    table.loc[60:61, "new_cases"] = 0
    return table.drop(index=75)


@pytest.fixture(scope="session")
def fit(untidy_table):
    return sb.fit(sb.read(untidy_table), **QUICK)


@pytest.fixture(scope="session")
def one_run(run_of, untidy_table):
    return run_of(untidy_table)


@pytest.fixture(scope="session")
def many_run(run_of):
    """Three hostile names and Água Boa, whose R0 are 1.4, 0.7, 0.8 and 1.2, and one that fails."""
    places = dict(zip([*HOSTILE_NAMES, "Água Boa"], [1.4, 0.7, 0.8, 1.2], strict=True))
    tables = [
        outbreak(np.full(60, r0), seed=k, infected=3000 if r0 < 1 else 300, noise=0.05)
        .table.assign(locality=name)
        for k, (name, r0) in enumerate(places.items())
    ]  # fmt: skip
    return run_of(pd.concat([*tables, tables[0][:5].assign(locality="Too short")]))


@pytest.fixture
def edited(tmp_path):
    """A function that copies a run and lets `change` edit the localities of its summary."""

    def copy_and_change(run, change):
        copy = shutil.copytree(run, tmp_path / "edited")
        summary = json.loads((copy / "summary.json").read_bytes())
        change(summary["localities"])
        del summary["crc32"]
        (copy / "summary.json").write_text(json.dumps(summary))
        return copy

    return copy_and_change


@pytest.fixture
def visit(browser):
    """A function that opens a file; any other request, message or dialog fails the test."""
    problems, pages = [], []

    def open_page(path, width=1100, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        pages.append(page)
        address = path.as_uri()
        page.on("request", lambda sent: sent.url == address or problems.append(sent.url))
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert problems == []
