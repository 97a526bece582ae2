"""The page, used as its users would, in Chromium."""

import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

PATIENCE = 180_000  # ms; a first fit compiles
MARKUP = '--<img src=x onerror=alert(1)>"$(id)'


@pytest.fixture
def page(app, browser):
    """Any dialog, script error or request to another address fails the test."""
    problems, origin = [], app.address.partition("?")[0]
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    page = context.new_page()
    page.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    page.on("request", lambda sent: sent.url.startswith(origin) or problems.append(sent.url))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.goto(app.address)
    yield page
    context.close()
    assert problems == []


@pytest.fixture
def choose(page, tmp_path):
    def write_and_choose(table, name="counts.csv"):
        table.to_csv(tmp_path / name, index=False)
        page.locator("input[type=file]").set_input_files(tmp_path / name)

    return write_and_choose


@pytest.fixture
def look(page):
    """Save screenshots of a state, wide and narrow, if SCREENSHOTS names a folder."""

    def at_both_widths(state):
        for width in (360, 1100):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            if folder := os.environ.get("SCREENSHOTS"):
                page.wait_for_timeout(300)
                page.screenshot(path=Path(folder) / f"{state}-{width}.png", full_page=True)

    return at_both_widths


def fit_quickly(page):
    page.get_by_label("Method").select_option("laplace")
    page.get_by_role("button", name="Fit").click()
    return page.frame_locator("#fit iframe")


def download(page, task, folder):
    with page.expect_download() as started:
        page.locator(f"#{task}").get_by_role("link", name="Download the results").click()
    zipfile.ZipFile(started.value.path()).extractall(folder)
    return folder


def test_a_clean_file_gives_a_report_and_the_command_that_repeats_it(
    page, choose, look, growing, tmp_path
):
    look("empty")
    choose(growing, "São Simão 2021.csv")
    expect(page.get_by_role("img", name="Cases")).to_be_visible()
    expect(page.get_by_text("If blank: 5,000,000, from the file.")).to_be_visible()
    look("read")
    page.get_by_label("Last day").fill("2021-02-20")
    page.get_by_role("button", name="Fit").click()
    report = page.frame_locator("#fit iframe")
    expect(report.get_by_text("Infections are growing", exact=True)).to_be_visible()
    expect(report.get_by_text("Rt on 20 Feb 2021")).to_be_visible()

    page.get_by_role("button", name="Copy the command").click()
    command = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)
    downloaded = download(page, "fit", tmp_path / "downloaded")
    for name in ("estimates.csv", "forecast.csv", "report.html"):
        assert (downloaded / "results" / name).read_bytes() == (
            tmp_path / "results" / name
        ).read_bytes()

    page.get_by_label("Change in transmission").fill("-50")
    page.get_by_role("button", name="Run the scenario").click()
    expect(page.frame_locator("#scenario iframe").get_by_text("Cases averted")).to_be_visible()
    ahead = pd.read_csv(download(page, "scenario", downloaded) / "what-if" / "forecast.csv")
    rt = ahead.query("variable == 'rt'").groupby("scenario")["q50"].nth(1)
    assert rt.iloc[1] / rt.iloc[0] == pytest.approx(0.5, abs=0.01)
    look("results")

    page.get_by_label("Population", exact=True).fill("90000")
    page.keyboard.press("Tab")
    expect(page.get_by_text("The results below are for the earlier ones")).to_be_visible()


def test_an_ambiguous_file_is_settled_by_menus(page, choose, look, growing):
    dates = [f"{day:02}/{month:02}/2021" for month in (1, 2) for day in range(1, 13)]
    choose(growing[:24].assign(date=dates))
    expect(page.get_by_text("A question about your data")).to_be_visible()
    expect(page.locator("#doubt")).to_contain_text("Set “Date order” to “Day/month/year”")
    look("question")
    page.get_by_role("button", name="Fit").click()
    expect(page.locator("#doubt")).to_be_focused()
    page.get_by_label("Date order").select_option(label="Day/month/year")
    expect(page.get_by_text("1 Jan 2021 to 12 Feb 2021")).to_be_visible()
    expect(page.get_by_label("Date order")).to_have_value("dmy")
    look("answered")
    fit_quickly(page)
    expect(page.locator("#fit code")).to_contain_text("--date-order dmy")
    expect(page.frame_locator("#fit iframe").get_by_text("to 12 Feb 2021").first).to_be_visible()


def test_a_line_list_gives_a_report_and_a_nowcast(page, choose, look, growing, tmp_path):
    onsets = pd.to_datetime(growing["date"]).repeat(growing["new_cases"] // 10).to_numpy()
    delays = np.random.default_rng(1).poisson(3, len(onsets)).astype("timedelta64[D]")
    cases = pd.DataFrame({"onset_date": onsets, "report_date": onsets + delays})
    cases = cases[cases["report_date"] <= onsets[-1]].rename_axis("case_id").reset_index()
    choose(cases)
    expect(fit_quickly(page).get_by_text("corrected for late reports")).to_be_visible()
    observed = pd.read_csv(download(page, "fit", tmp_path) / "results" / "observed.csv")
    assert observed["new_cases"].sum() == len(cases)

    page.get_by_role("button", name="Run the nowcast").click()
    expect(page.frame_locator("#nowcast iframe").get_by_role("img").first).to_be_visible()
    last = pd.read_csv(download(page, "nowcast", tmp_path) / "nowcast" / "nowcast.csv")
    last = last.query("days == 7").iloc[-1]
    assert last["reported"] < last["q025"] < (onsets > onsets[-1] - np.timedelta64(7, "D")).sum()
    look("line-list")


def test_a_broken_file_shows_the_cause_and_keeps_the_choices(page, choose, look, growing, tmp_path):
    page.get_by_label("Population", exact=True).fill("1,250,000")
    (tmp_path / "broken.xlsx").write_bytes(b"PK\x03\x04" + bytes(range(200)))
    page.locator("input[type=file]").set_input_files(tmp_path / "broken.xlsx")
    expect(page.get_by_role("alert").filter(has_text="broken.xlsx")).to_be_visible()
    expect(page.locator("#doubt")).not_to_contain_text("sirbayes-app")
    look("broken")

    choose(growing[:2])
    page.get_by_role("button", name="Fit").click()
    expect(page.locator("#fit").get_by_role("alert")).to_contain_text("too few")
    expect(page.locator("#fit code")).to_contain_text("--population 1250000")
    expect(page.get_by_label("Population", exact=True)).to_have_value("1,250,000")
    look("failed")


def test_an_oversized_file_is_refused_with_the_limit(page, look, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    page.locator("input[type=file]").set_input_files(tmp_path / "large.csv")
    expect(page.get_by_text("This page takes up to 200 MB")).to_be_visible()
    look("oversized")


def test_cancelling_ends_the_process(app, page, choose, look, growing):
    choose(pd.concat(growing.assign(locality=f"Town {k}") for k in range(200)))
    page.get_by_label("Place", exact=True).select_option(label="All 200 places")
    page.get_by_role("button", name="Fit").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    look("running")
    (fitting,) = psutil.Process(app.process.pid).children()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The fit was cancelled")).to_be_visible()
    assert psutil.wait_procs([fitting], timeout=30)[1] == []
    expect(page.get_by_label("Place", exact=True)).to_have_value("")
    look("cancelled")


def test_a_name_full_of_markup_stays_text(page, choose, look, growing):
    choose(pd.concat(growing.assign(locality=name) for name in ("Plain", MARKUP)))
    page.get_by_label("Place", exact=True).select_option(MARKUP)
    expect(page.get_by_text(f"Do these look like your data for {MARKUP}?")).to_be_visible()
    expect(fit_quickly(page).get_by_role("heading", level=1)).to_have_text(MARKUP)
    assert f"--locality={MARKUP}" in shlex.split(page.locator("#fit code").inner_text())
    assert [frame.locator("img").count() for frame in page.frames] == [0, 0]
    look("markup")


def test_an_example_can_be_fitted_by_keyboard_alone(page, look):
    def tab_to(control):
        for _ in range(60):
            page.keyboard.press("Tab")
            if control.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {control}")

    tab_to(page.get_by_role("button", name="China"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("img", name="Deaths")).to_be_visible()
    tab_to(page.get_by_label("Disease"))
    page.keyboard.press("ArrowDown")
    disease = page.get_by_label("Disease").input_value()
    tab_to(page.get_by_label("Method"))
    page.keyboard.press("ArrowDown")
    tab_to(page.get_by_role("button", name="Fit"))
    page.keyboard.press("Enter")
    expect(page.frame_locator("#fit iframe").get_by_role("heading", level=1)).to_have_text("China")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Download the results")).to_be_focused()
    expect(page.frame_locator("#fit iframe").get_by_text(f"Assumed for {disease}")).to_be_visible()
    look("example")


def test_the_address_without_its_token_shows_nothing(app, page):
    assert page.goto(app.address.partition("?")[0]).status == 403
    expect(page.locator("body")).to_contain_text("with its token")
    assert page.locator("input").count() == 0
