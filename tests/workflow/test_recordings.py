import re

import numpy as np
import pytest
import tifffile
import xarray as xr

import pivuq_steps as steps
from benchmarks.ensemble import SPARSE, evaluated, recording, replace, sheared
from pivuq_steps.datasets.flags import Flag
from tests.helpers import pivuq, result, run_campaign
from tests.io.test_video import FRAMES, write_video

pytestmark = pytest.mark.xdist_group("recordings")

CAMPAIGN = """
cases:
  film: {images: film.avi, pairing: sequence, step: 2, frames: [1, 18], mask: masks/*.png, roi: {x: [36, 95]}}
  sparse: {images: sparse, scale: 20 +- 0.2 px/mm, evaluation: {ensemble: true}}
evaluation: {windows: [32, 16, 16]}
uncertainty: {methods: correlation_statistics}
execution: {batch_size: 12}
report: false
"""


def write_mask(folder, number, rows):
    (folder / "masks").mkdir(exist_ok=True)
    tifffile.imwrite(folder / "masks" / f"{number}.png", (np.indices(FRAMES.shape[1:])[0] < rows).astype(np.uint8))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    write_video(folder / "film.avi")
    for number in range(16):
        write_mask(folder, number, 2 + number)
    (folder / "sparse").mkdir()
    for number, pair in enumerate(recording(sheared, replace(SPARSE, shape=(64, 64), seeding=0.005), 0, 24).image):
        for letter, frame in zip("ab", pair.values, strict=True):
            tifffile.imwrite(folder / "sparse" / f"B{number}{letter}.tif", frame)
    run_campaign(folder, CAMPAIGN)
    return folder


def test_a_video_with_a_step_masks_and_a_roi_gives_its_velocity(folder):
    fields, statistics = result(folder, "film", "fields"), result(folder, "film", "statistics")
    assert dict(fields.u.sizes) == {"pair": 16, "y": 7, "x": 11}
    assert float(fields.u.median()) == pytest.approx(2 * 50, rel=0.01)
    assert (fields.flag.where(fields.x < 36, drop=True) == Flag.MISSING).all()
    assert fields.total_sigma_u.sel(x=slice(50, 80), y=slice(0, 35)).notnull().mean() > 0.9
    assert statistics.n_valid.sel(x=63.5).values.tolist() == (fields.flag.sel(x=63.5) == 0).sum("pair").values.tolist()
    assert 0 < statistics.n_valid.sel(x=63.5)[-1] < 16


def test_a_lossless_video_gives_the_vectors_of_its_frames_in_other_batches(folder, tmp_path):
    for number, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"f{number:02}.tif", frame)
    for number in range(16):
        write_mask(tmp_path, number, 2 + number)
    campaign = CAMPAIGN.replace("film.avi", "'*.tif'").replace("batch_size: 12", "batch_size: 5")
    (tmp_path / "campaign.yaml").write_text(re.sub(r"  sparse:.*\n", "", campaign))
    assert pivuq("run", tmp_path / "campaign.yaml", "cases/film/displacement.zarr").returncode == 0
    video, frames = (result(place, "film", "displacement") for place in (folder, tmp_path))
    for name in ("dx", "dy", "flag"):
        np.testing.assert_array_equal(video[name], frames[name])


def test_an_ensemble_is_one_field_whatever_the_batches(folder):
    expected = evaluated(steps.read_images(folder / "sparse"), batch=24)
    xr.testing.assert_allclose(result(folder, "sparse", "displacement").dx, expected.dx, atol=1e-3)
    xr.testing.assert_allclose(result(folder, "sparse", "correlation_statistics").sigma_dx, expected.sigma_dx, 0.02)
    fields, statistics = result(folder, "sparse", "fields"), result(folder, "sparse", "statistics")
    np.testing.assert_allclose(statistics.total_sigma_mean_u, fields.total_sigma_u[0], 1e-5)
    assert len((folder / "results/cases/sparse/inputs.sha256").read_text().splitlines()) == 48


def test_another_mask_for_one_pair_runs_only_its_batch_and_what_follows(folder):
    write_mask(folder, 14, 30)
    done = pivuq("run", folder / "campaign.yaml", "-n")
    jobs = set(re.findall(r"wildcards: (case=.*)", done.stdout + done.stderr))
    assert {job for job in jobs if "batch" in job} == {"case=film, batch=00001"}
    assert not any("sparse" in job for job in jobs)
