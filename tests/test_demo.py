import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr

from pivuq_steps.calibration.scores import rms, rms_ratio
from pivuq_steps.synthetic.demo import JET_RMS, PLUME, demo_flow, jet_speed
from pivuq_steps.validation.scenes import errors, sigmas
from pivuq_steps.validation.schlieren import true_index
from tests.browser import PHONE, chromium, problems, visit
from tests.helpers import ROOT, pivuq, result

PROPAGATED = ("correlation_statistics", "calibrated")
shared_run = pytest.mark.xdist_group("demo")


def figures(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/report/*/*/*.png")}


def assert_demo_is_right(folder):
    vectors = result(folder, "wake", "displacement")
    error = np.concatenate([errors(vectors.isel(pair=[n]), demo_flow(n)) for n in vectors.pair.values], axis=1)
    inner = np.s_[..., 1:-2, 1:-1]
    for method in ("correlation_statistics", "snr", "moment_of_correlation", "image_matching"):
        assert 0.75 < rms_ratio(error[inner], sigmas(result(folder, "wake", method))[inner]) < 1.3, method
    np.testing.assert_allclose(result(folder, "dt10", "fields").sigma_u, 0.05 * 5, rtol=1e-6)
    ball, slab = (xr.open_zarr(folder / f"results/bos/{name}.zarr").load() for name in ("ball", "slab"))
    assert abs(ball.n - true_index(PLUME, ball)).max() < 0.05 * abs(PLUME.excess)
    path = np.sqrt(2 * np.pi) * PLUME.width * PLUME.object_scale
    assert abs((slab.n.min() - PLUME.n0) * 0.01 / (PLUME.excess * path) - 1) < 0.05
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in ball.variables.values())
    jet = xr.open_zarr(folder / "results/multi_dt/jet.zarr").load()
    truth = jet_speed((jet.y[0] + jet.y[-1] - jet.y) / 5e-5)
    assert rms(jet.mean_u - truth) < 0.3 * rms(jet.measured_mean_u - truth)
    error, uncorrected = jet.R_uu - JET_RMS**2, jet.measured_R_uu - JET_RMS**2
    assert 0.8 < rms(error) / rms(jet.sigma_R_uu) < 1.2
    assert rms(error.mean("x")) < 0.3 * rms(uncorrected.mean("x"))  # at one point, 50 pairs leave too much chance


def snakemake(folder, *options):
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "--directory", folder, *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    snakemake(folder)
    return folder


@shared_run
def test_plain_snakemake_runs_the_demo(demo):
    assert_demo_is_right(demo)


@shared_run
def test_the_demos_report_works_in_a_browser(demo):
    with chromium() as browser:
        for width in (1280, PHONE):
            visit(browser, demo / "results/report.html", width)
            assert problems(browser) == []
        assert browser.execute_script("return document.images.length") == len(figures(demo)) > 50
        rows = browser.execute_script("return [...document.querySelectorAll('.overview tr')].map(row => row.innerText)")
    verdicts = {row.split()[0]: row for row in rows}
    assert f"sigma is {result(demo, 'wake', 'calibration').rms_ratio.loc[PROPAGATED]:.2f} times" in verdicts["wake"]
    for name, label in {"wake": "Passed", "dt10": "Not checked", "jet": "Corrected", "ball": "Converged"}.items():
        assert label in verdicts[name]


@shared_run
def test_a_changed_case_redraws_only_itself_and_the_page(demo):
    before = figures(demo)
    for name in ("zarr.json", ".snakemake_timestamp"):  # as if written again; dt12 shares a job with its group
        (demo / "results/cases/dt12/diagnostics.zarr" / name).touch()
    rules = re.findall(r"^(?:local)?rule (\w+?)(?:_\d+)?:", snakemake(demo), re.MULTILINE)
    assert rules == ["figures", "page", "all"]
    after = figures(demo)
    assert after.keys() == before.keys()
    assert {path.parent.name for path in after if after[path] != before[path]} == {"dt12"}


def test_the_wheel_runs_its_demo_from_an_empty_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (tmp_path / "empty").mkdir()
    done = pivuq("demo", cwd=tmp_path / "empty", env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert done.stdout.splitlines()[-1] == f"The report is {tmp_path / 'empty/pivuq-demo/results/report.html'}"
    assert str(tmp_path / "site") in (tmp_path / "empty/pivuq-demo/results/logs/snakemake.log").read_text()
    assert_demo_is_right(tmp_path / "empty/pivuq-demo")


def test_the_demo_does_not_overwrite_a_users_campaign(tmp_path):
    (tmp_path / "campaign.yaml").write_text("mine")
    done = pivuq("demo", tmp_path)
    assert (done.returncode, (tmp_path / "campaign.yaml").read_text()) == (1, "mine")
    assert "is not the demo's" in done.stderr
