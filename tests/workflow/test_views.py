"""Cases with views, from the campaign file to the exports."""

import csv
import re

import numpy as np
import pytest
import tifffile
import xarray as xr

from benchmarks.stereo import PIXEL, added, drift, errors_of, planar, ratios, rig
from pivuq_steps.io.exports import write_netcdf
from pivuq_steps.propagation.budget import without_parts
from pivuq_steps.synthetic import LightSheet, Scene, render_target, render_views
from pivuq_steps.synthetic.stereo import swirling_jet
from tests.helpers import pivuq, result, run_campaign
from tests.stereo.scenes import SHEET

pytestmark = pytest.mark.xdist_group("views")
OPTICS = dict(zip(("front", "side"), rig((0, 0), (40, 0), size=192), strict=True))
SWIRL = added(drift(2, 1, 1), swirling_jet((0, 0), 70 * PIXEL, 2 * PIXEL, 2 * PIXEL))
CAMPAIGN = """
cameras:
  front: {points: front.csv}
  side:
    target: {kind: dots, pitch: 3 mm}
    planes: [{z: -2 mm, image: side-2.tif}, {z: 0 mm, image: side0.tif}, {z: 2 mm, image: side2.tif}]
    origin: [91, 103]
cases:
  both (1):
    views:
      front: {images: front/*.tif, mask: [[0, 0], [70, 0], [70, 70], [0, 70]]}
      side: {images: side/*.tif, roi: {y: [0, 160]}, background: minimum}
    dt: {value: 1 ms, sigma: 0.1 us}
    evaluation: {windows: auto}
    averages: {core: {x: [-2 mm, 2 mm], y: [-2 mm, 2 mm]}}
  mean:
    views: {front: {images: flat/*.tif}}
    evaluation: {ensemble: true}
    dt: 1 ms
uncertainty: {methods: correlation_statistics}
execution: {batch_size: 4}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("views"), Scene(read_noise=25, offset=150)
    for z in (-2, 0, 2):
        tifffile.imwrite(folder / f"side{z}.tif", render_target(OPTICS["side"], z / 1e3, pitch=3e-3))
    points = np.stack(np.meshgrid(np.arange(-9, 10, 3), np.arange(-9, 10, 3), [-2, 0, 2]), -1).reshape(-1, 3)
    table = np.column_stack([points, OPTICS["front"].pixels(points / 1e3)])
    np.savetxt(folder / "front.csv", table, "%.2f", ",", header="x [mm],y [mm],z [mm],column,row", comments="")
    for pair in range(6):
        views = render_views(SWIRL, list(OPTICS.values()), SHEET, scene, seed=pair)
        views += render_views(planar(SWIRL), [OPTICS["front"]], LightSheet(), scene, seed=pair)
        for name, frames in zip([*OPTICS, "flat"], views, strict=True):
            (folder / name).mkdir(exist_ok=True)
            tifffile.imwrite(folder / name / f"B{pair}.tif", frames, photometric="minisblack")
    run_campaign(folder, CAMPAIGN)
    return folder


def test_two_views_give_three_components_where_neither_is_masked(folder):
    fields = result(folder, "both (1)", "fields")
    shifts = fields.sel(y=slice(-4.5e-3, None)) * 1e-3  # without the row of windows that the roi cuts in half
    assert all(0.8 < ratio < 1.25 for ratio in ratios(shifts, errors_of(shifts, [SWIRL] * 6, SHEET)))
    assert fields.sources_included.split() == ["random", "bias", "resolution", "setup", "calibration"]
    assert fields.w.sel(x=slice(None, -4e-3), y=slice(4e-3, None)).isnull().all()  # the front view's mask
    assert fields.w.sel(y=slice(None, -6.5e-3)).isnull().all()  # the side view's roi
    assert fields.w.sel(x=slice(0, 5e-3), y=slice(-3e-3, 5e-3)).notnull().all()


def test_statistics_and_averages_have_w(folder):
    statistics, core = result(folder, "both (1)", "statistics"), result(folder, "both (1)", "averages")
    middle = statistics.sel(x=0, y=0, method="nearest")
    assert middle.mean_w == pytest.approx(0.3, abs=0.01)
    for name in ("mean_w", "R_uw_corrected", "R_vw_corrected", "tke_corrected"):
        assert {"resolution", "bias", "calibration", "setup"} < set(middle[f"total_sigma_{name}"].sources.split())
        assert middle[f"total_sigma_{name}"] > middle[f"sigma_{name}"] > 0
    np.testing.assert_allclose(core.w, 0.29, atol=0.01)
    assert (core.total_sigma_w < 0.01).all()


def test_a_single_view_can_be_an_ensemble(folder):
    fields = result(folder, "mean", "fields") * 1e-3
    errors = errors_of(fields, [planar(SWIRL)], LightSheet())
    assert "w" not in fields
    assert float(abs(errors.to_dataarray()).median()) < 0.02 * PIXEL


def test_exports_hold_w_and_the_sheets_height(folder):
    assert pivuq("export", folder / "campaign.yaml", "--format", "csv").returncode == 0
    fields, exported = result(folder, "both (1)", "fields"), folder / "results/export"
    with (exported / "csv/cases/both (1)/fields/fields_000002.csv").open() as file:
        rows = list(csv.DictReader(file))
    for heading in ("w [m/s]", "total_sigma_w [m/s]", "covariance_uw [m^2/s^2]", "sheet_z [m]"):
        stored = fields.isel(pair=2)[heading.split()[0]]
        np.testing.assert_allclose([float(row[heading]) for row in rows], stored.values.ravel(), 1e-6)
    write_netcdf(without_parts(result(folder, "both (1)", "statistics")), folder / "statistics")
    with xr.open_dataset(folder / "statistics.nc") as statistics:
        np.testing.assert_array_equal(
            statistics.R_uw_corrected, result(folder, "both (1)", "statistics").R_uw_corrected
        )


def test_a_new_target_image_runs_only_that_cameras_cases(folder):
    tifffile.imwrite(folder / "again.tif", render_target(OPTICS["side"], 2e-3, pitch=3e-3, seed=1))
    (folder / "changed.yaml").write_text((folder / "campaign.yaml").read_text().replace("side2.tif", "again.tif"))
    done = pivuq("run", folder / "changed.yaml", "-n")
    logs = re.findall(r"log: \S*logs/(.*)\.log", done.stdout + done.stderr)
    assert {"@cameras/side", "both (1)/mapping", "both (1)/statistics"} < set(logs)
    assert not [log for log in logs if log.startswith(("mean", "@cameras/front")) or log.endswith("background")]
