import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pivuq_steps as steps
from pivuq_steps.errors import InputError
from pivuq_steps.io.stores import write_store
from pivuq_steps.jobs import figures
from pivuq_steps.jobs import page as page_job
from pivuq_steps.jobs.job import Job
from pivuq_steps.report.content import Concern
from pivuq_steps.report.page import page
from pivuq_steps.report.warned import concerns_of
from tests.browser import PHONE, chromium, problems, visit
from tests.helpers import ROOT
from tests.report.test_report import case

NAME = "_噴流 (1), Düse"
TEXT = '$\\frac$ <img src=x onerror="console.error(1)"> & </pre></title>'
CHECKSUMS = b"00  a.csv\n11  b.csv\n22  c.csv\n"
pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    output = folder / "results/report/cases" / NAME
    stores, settings = case("imported", source="imported", pairs=20)
    stores["displacement"].attrs["skipped"] = json.dumps({"3": TEXT})
    average = steps.spatial_average(stores["fields"], steps.ErrorCorrelation.from_lags([1]))
    stores["averages"] = average.expand_dims("region").assign_coords(region=np.array([TEXT], object))
    inputs = {name: str(folder / f"{name}.zarr") for name in stores}
    for name, path in inputs.items():
        write_store(stores[name], Path(path), settings | {"images": {"mask": TEXT}, "calibration": {"seed": 7}})
    (folder / "inputs.sha256").write_bytes(CHECKSUMS)
    inputs["inputs"] = str(folder / "inputs.sha256")
    figures.run(Job("figures", {"kind": "cases", "name": NAME}, inputs, {"about": {}}, output, folder / "log"))
    text = page([output], home=folder / "results", title=TEXT, version="1")
    (folder / "results/report.html").write_text(text, encoding="utf-8")
    return folder / "results"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_the_page_works_offline_on_a_phone_and_shows_users_text_as_text(results, browser):
    visit(browser, results / "report.html", PHONE)
    subject = browser.find_element("css selector", ".subject")
    browser.execute_script("arguments[0].open = false", subject)
    browser.find_element("css selector", ".overview a").click()
    assert subject.get_property("open")
    browser.execute_script("document.images[0].click()")
    assert browser.find_element("css selector", "dialog img").is_displayed()
    assert problems(browser) == []
    pictures = browser.find_elements("css selector", "main img")
    assert (
        {image.get_attribute("title") for image in pictures} == {path.name for path in results.rglob("*.png")} != set()
    )
    shown = browser.execute_script("return document.body.innerText")
    assert all(words in shown for words in (NAME, f"Pair 3: {TEXT}.", f"Over “{TEXT}”.", f"mask: {TEXT}"))


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("<script>console.error('x')</script>", "console error"),
        ("<script>missing()</script>", "console error"),
        ('<link rel="stylesheet" href="beside.css">', "request"),
        ('<details><img loading="lazy" src="data:image/webp;base64,AAAA"></details>', "broken figure"),
        ('<p style="width: 2000px">x</p>', "too wide"),
    ],
)
def test_the_browser_notices_faults(browser, tmp_path, fault, problem):
    (tmp_path / "beside.css").write_text("")
    (tmp_path / "page.html").write_text(f"<!doctype html>{fault}")
    visit(browser, tmp_path / "page.html")
    assert [found.split(":")[0] for found in problems(browser)] == [problem]


def test_the_provenance_has_digests_versions_seeds_and_skipped_pairs(results):
    text = (results / "report.html").read_text("utf-8").partition('id="provenance"')[2]
    for words in (hashlib.sha256(CHECKSUMS).hexdigest(), "3 input files", f"numpy {np.__version__}", "seed 7"):
        assert words in text
    assert "<dt>skipped pairs</dt><dd>3</dd>" in text


def test_the_verdict_is_printed_once_and_its_warnings_lead_to_figures(results, browser):
    folders = [results / "report/cases" / NAME]
    assert page(folders * 2, home=results, title="", version="1").count("nothing here tests them") == 2
    visit(browser, results / "report.html")
    browser.find_element("css selector", ".concerns a").click()
    assert browser.find_element("css selector", "figure:target img").get_attribute("title") == "convergence.png"


def test_fifty_cases_start_as_one_line_each(results):
    text = page([results / "report/cases" / NAME] * 50, home=results, title="many", version="1")
    assert "Not checked: 50" in text
    assert not re.search("<details[^>]* open", text)
    assert text.count("Its random part was") == 1


def test_each_warning_is_shown_once_and_many_are_counted():
    lines = ["it moves by 0.5 px. That is much. Fix the camera, or n0."] * 2 + ["pair 1 was skipped: it is short."]
    lines += [f"pair {pair} is blank. Check it." for pair in range(4)]
    first, *rest = concerns_of(("displacement", f'case "a b": {line}') for line in lines)
    assert first == Concern("evaluation", "It moves by 0.5 px. That is much.", "Fix the camera, or n0.")
    assert [concern.cause for concern in rest] == ["Pair 0 is blank.", "Pair 1 is blank.", "And 2 more warnings."]


@pytest.mark.workflow
def test_parsing_the_snakefile_imports_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "snakemake", "--list-rules", "--directory", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +([\w.]+)$", done.stderr, re.MULTILINE))
    assert "pivuq_steps.campaign.plan" in imported
    assert not imported & {"matplotlib", "xarray", "pivuq_steps.report"}  # Snakemake imports Jinja by itself


def test_damaged_figures_are_named_with_a_remedy(tmp_path):
    (tmp_path / "section.json").write_text("{")
    job = Job("page", {}, {"folders": [tmp_path]}, {"title": ""}, tmp_path / "report.html", tmp_path / "log")
    with pytest.raises(InputError, match=r"report cannot be read .* Delete them"):
        page_job.run(job)
    assert not job.output.exists()
