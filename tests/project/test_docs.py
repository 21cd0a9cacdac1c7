import re
import shlex
import shutil

import numpy as np
import pytest
import typer
import yaml
from typer.testing import CliRunner

import pivuq_steps
from pivuq_steps.campaign.model import Campaign
from pivuq_steps.cli import app
from pivuq_steps.commands import graph
from tests.helpers import ROOT, pivuq, result, write_pairs, write_tables

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(text):
    return [shlex.split(line, comments=True) for line in re.findall(r"^(?:\$ )?pivuq (.*)", text, re.MULTILINE)]


def output_of(*command):
    """In this process, which has loaded the libraries already."""
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def follow(page, campaign):
    """Do as the page says, with its YAML as the file `campaign`. Gives the last output and the Python names."""
    said, names = None, {}
    for language, text in blocks(page):
        if language == "yaml":
            campaign.write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        for command in commands(text):
            said = output_of(*command)
    return said, names


@pytest.mark.workflow
def test_a_new_user_gets_from_images_to_a_report_and_a_profile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pairs(tmp_path / "recordings/jet", 3)
    readme, tutorial = (commands((ROOT / page).read_text("utf-8")) for page in ("README.md", "docs/first-campaign.md"))
    assert [command for command in tutorial if command in readme] == readme != []
    _, names = follow("docs/first-campaign.md", tmp_path / "recordings/campaign.yaml")
    assert "Passed" in (tmp_path / "recordings/results/report.html").read_text("utf-8")
    np.testing.assert_allclose([names["low"], names["high"]], 2.3 * 5, rtol=0.01)
    assert list(tmp_path.glob("recordings/results/export/csv/**/statistics.csv"))

    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/0.csv").write_text("".join(f"{x},{y},2.3,-1.4\n" for x in (32, 48, 64) for y in (32, 48)))
    for number in (1, 2):
        shutil.copy(tmp_path / "tables/0.csv", tmp_path / f"tables/{number}.csv")
    assert "6 vectors each, imported" in follow("docs/vectors.md", tmp_path / "imported.yaml")[0]


def test_the_proposed_dt_are_those_on_the_page():
    shown = blocks("docs/multi-dt.md")[0][1]
    assert output_of(*commands(shown)[0]) == shown.partition("\n")[2]


def test_every_command_parses_and_every_campaign_is_valid():
    """Slurm and `pivuq validate` run in tests of their own."""
    found = [block for page in PAGES for block in blocks(page)]
    for name, *arguments in (command for _, text in found for command in commands(text)):
        context = typer.main.get_command(app).commands[name].make_context(name, arguments)
        assert not context.args or "slurm" in context.args
    cases = {f"dt{dt}": {"images": "a", "scale": 1, "dt": dt} for dt in (10, 12, 14, 16, 18, 110)}
    for text in (text for language, text in found if language == "yaml"):
        assert Campaign.model_validate({"cases": cases} | yaml.safe_load(text)).cases


@pytest.mark.workflow
def test_the_picture_of_the_graph_is_snakemakes():
    page = (ROOT / graph.PAGE).read_text("utf-8")
    assert "fields --> statistics" in page
    assert graph.with_graph(page) == page, "run make graph"


@pytest.mark.workflow
def test_a_stage_is_added_as_the_page_says(tmp_path):
    for name in ("pivuq_steps", "workflow", "profiles"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", tmp_path)
    shown = dict(blocks(graph.PAGE))
    step = "from pivuq_steps.jobs.job import Job\nspectra = lambda fields, rate: fields[['u']] * rate\n"
    (tmp_path / "pivuq_steps/jobs/spectra.py").write_text(step + shown["python"])
    with (tmp_path / "workflow/rules/propagation.smk").open("a") as rules:
        rules.write("\n\n" + shown["snakemake"])
    write_tables(tmp_path / "data", 1, u=3)
    (tmp_path / "c.yaml").write_text("cases: {a: {vectors: {files: data, units: px}, rate: 2}}\nreport: false")
    assert "takes 9 jobs" in pivuq("check", "c.yaml", cwd=tmp_path).stdout
    assert pivuq("run", "c.yaml", "cases/a/spectra.zarr", cwd=tmp_path).returncode == 0
    np.testing.assert_allclose(result(tmp_path, "a", "spectra").u, 6)


def test_every_public_name_exists_and_is_listed():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in pivuq_steps.__all__:
        assert getattr(pivuq_steps, name).__doc__
        assert f"`{name}`" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#:"]*)(?:#([^)]+))?[)"]', page.read_text("utf-8")):
        file = page.parent / (target or page.name)
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
