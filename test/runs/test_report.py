import os
import shutil
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from selenium import webdriver
from selenium.webdriver.common.by import By

from hamp_ros import HampError, RunSettings, simulate
from hamp_ros.runs.report.folders import read_run
from hamp_ros.runs.report.page import write_report
from hamp_ros.sim.faults import Fault
from test.scenes import statue

HOSTILE = "<script>document.title='x'<!--"


@pytest.fixture(scope="module")
def run(cell, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "plain"
    simulate(cell, statue(), RunSettings(faults=[Fault("camera-covered", 1.5)], time_limit=2), folder)
    return folder


@pytest.fixture
def browser():
    binary, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = ("headless", "disable-gpu", "no-first-run", "disable-background-networking", "disable-component-update")
    for flag in (
        *quiet,
        "disable-dev-shm-usage",
        "host-resolver-rules=MAP * ~NOTFOUND",
        *["no-sandbox"] * (os.geteuid() == 0),
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def test_the_page_works_offline_and_shows_names_as_text(run, tmp_path, browser):
    hostile = shutil.copytree(run, tmp_path / HOSTILE)
    summary = hostile / "summary.json"
    summary.write_text(summary.read_text().replace("camera1", "</script><img src=x onerror=alert(1)>"))
    write_report([run, hostile], tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    assert [heading.text for heading in browser.find_elements(By.TAG_NAME, "h2")] == ["plain", HOSTILE]
    assert browser.title == "hamp_ros report" and not browser.find_elements(By.TAG_NAME, "img")
    picture = "return document.querySelector('.scene').toDataURL()"
    before = browser.execute_script(picture)
    stop = browser.find_element(By.XPATH, "//tr[contains(., 'camera-covered')]")
    browser.execute_script("arguments[0].click()", stop)
    assert browser.find_element(By.ID, "clock").text == "1.6 s" and browser.execute_script(picture) != before
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_the_page_of_a_five_minute_run_is_under_15_mb(run, tmp_path):
    long = shutil.copytree(run, tmp_path / "long")
    for name in ("trace.csv", "playback.jsonl"):
        header, *rows = (run / name).read_text().splitlines(keepends=True)
        (long / name).write_text("".join([header, *rows * 150]))
    write_report([long], tmp_path / "report.html")
    assert 1e6 < (tmp_path / "report.html").stat().st_size < 15e6


def test_a_killed_runs_folder_can_still_be_shown(run, tmp_path):
    killed = shutil.copytree(run, tmp_path / "killed")
    (killed / "summary.json").unlink()
    for name in ("trace.csv", "playback.jsonl"):
        os.truncate(killed / name, (killed / name).stat().st_size // 2)
    shown = read_run(killed)
    assert shown["summary"]["interrupted"] and 0.5 < shown["trace"]["time"][-1] < 1.5 and shown["playback"]["frames"]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["summary.json", "trace.csv", "playback.jsonl"]),
    st.integers(0, 4000),
    st.integers(0, 30),
    st.binary(max_size=6) | st.sampled_from([b"1e999", b"NaN", b"null", b"[]", b'"', b"\n", b",", b"[" * 5000]),
)
def test_any_damage_to_a_run_folder_gives_a_page_or_our_error(run, name, at, cut, inserted):
    damaged, whole = shutil.copytree(run, run.with_name("damaged"), dirs_exist_ok=True), (run / name).read_bytes()
    at %= len(whole)
    (damaged / name).write_bytes(whole[:at] + inserted + whole[at + cut :])
    (page := damaged / "report.html").unlink(missing_ok=True)
    with suppress(HampError):
        write_report([damaged], page)
        assert page.read_text().count("</script>") == 2
