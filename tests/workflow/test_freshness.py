"""No result outlives its settings, however its folder was copied or put together."""

import shutil

import numpy as np
import pytest

from tests.helpers import pivuq, result, rules_in, run_campaign, write_tables

CAMPAIGN = "cases: {jet: {vectors: {files: data, units: px}, scale: 1 mm, dt: 1 ms}}\nreport: false"
SLOWER = CAMPAIGN.replace("1 ms", "2 ms")
pytestmark = pytest.mark.xdist_group("freshness")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    write_tables(folder / "data", 2, u=3)
    run_campaign(folder, CAMPAIGN)
    return folder


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake", "logs"))


def planned(folder, text):
    done = run_campaign(folder, text, "-n")
    return rules_in(done.stdout + done.stderr)


def test_a_copy_without_snakemakes_record_runs_exactly_what_changed_and_keeps_its_warnings(copy):
    assert "the tables give no uncertainties" in run_campaign(copy, CAMPAIGN).stderr
    assert "Nothing to be done" in (copy / "results/logs/snakemake.log").read_text()
    assert planned(copy, SLOWER) == {"fields", "statistics"}
    run_campaign(copy, SLOWER)
    np.testing.assert_allclose(result(copy, "jet", "statistics").mean_u, 1.5)


def test_a_store_from_another_run_is_made_again_whatever_its_time_and_snakemakes_record(original, copy):
    run_campaign(copy, SLOWER)
    shutil.rmtree(copy / "results/cases/jet/statistics.zarr")
    store = "results/cases/jet/statistics.zarr"
    shutil.copytree(original / store, copy / store, copy_function=shutil.copy)
    assert planned(copy, SLOWER) == {"statistics"}


def test_export_refuses_other_settings_and_warns_of_other_files(copy):
    def export(text):
        (copy / "campaign.yaml").write_text(text)
        return pivuq("export", copy / "campaign.yaml", "--format", "csv")

    assert "fields.zarr was made with dt: 0.001, but the campaign now means 0.002" in export(SLOWER).stderr
    shutil.rmtree(copy / "results/cases/jet/batches")
    assert (
        'made with y_axis: null, but the campaign now means "up"'
        in export(CAMPAIGN.replace("units:", "y_axis: up, units:")).stderr
    )
    assert not (copy / "results/export").exists()
    assert export(CAMPAIGN).stderr == ""
    write_tables(copy / "data", 3, u=4)
    done = export(CAMPAIGN)
    assert (done.returncode, "may be out of date" in done.stderr) == (0, True)
