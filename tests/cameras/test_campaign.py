"""Cameras in a campaign: their keys, their files and their report."""

import hashlib
import re

import numpy as np
import pytest
import tifffile
import xarray as xr

from pivuq_steps import InputError
from pivuq_steps.cameras.camera import Camera
from pivuq_steps.cameras.table import table_marks
from pivuq_steps.campaign.layouts import camera_layout
from pivuq_steps.campaign.snakefile import plan_for
from pivuq_steps.commands.check import checked
from pivuq_steps.io.targets import read_points
from tests.cameras.test_fit import sighted
from tests.cameras.test_marks import OBLIQUE, rendered
from tests.helpers import run_campaign

CAMPAIGN = """
cameras:
  left:
    target: {kind: dots, pitch: 4 ± 0.004 mm}
    planes:
      - {z: -2 mm, image: 0.tif}
      - {z: 0 mm, image: 1.tif}
      - {z: 2 mm, image: 2.tif}
    origin: [80, 72]
  listed: {points: points.csv}
"""
HEADER = "x [mm],y [mm],z [mm],column,row"


@pytest.fixture
def folder(tmp_path):
    for index, image in enumerate(rendered()):
        tifffile.imwrite(tmp_path / f"{index}.tif", image)
    points, pixels = sighted(OBLIQUE)
    np.savetxt(tmp_path / "points.csv", np.hstack([1e3 * points, pixels]), delimiter=",", header=HEADER, comments="")
    return tmp_path


def planned(folder, text=CAMPAIGN):
    (folder / "c.yaml").write_text(text, "utf-8")
    return plan_for([folder / "c.yaml"], {})


@pytest.mark.workflow
def test_cameras_alone_are_calibrated_and_reported(folder):
    run_campaign(folder, CAMPAIGN + "report: true")
    points = OBLIQUE.points([[20, 20], [140, 120]], 1e-3)
    left, listed = (Camera.of(xr.open_zarr(folder / f"results/cameras/{name}.zarr")) for name in ("left", "listed"))
    for camera in (left, listed):
        np.testing.assert_allclose(camera.project(points), [[20, 20], [140, 120]], atol=0.03)
    assert left.pixel_sigma([0, 0.012, 0]) == pytest.approx(0.06, rel=0.1)  # from the pitch's uncertainty
    digest = hashlib.sha256((folder / "2.tif").read_bytes()).hexdigest()
    assert f"{digest}  2.tif" in (folder / "results/cameras/left.sha256").read_text()
    page = (folder / "results/report.html").read_text("utf-8")
    assert page.count('title="residuals.png"') == 2
    assert "Camera “left” was calibrated on" in page


def test_a_new_image_changes_its_own_camera_alone(folder):
    plan = planned(folder)
    before = [camera_layout(plan, name) for name in ("left", "listed")]
    tifffile.imwrite(folder / "2.tif", rendered()[2].astype(np.uint8))
    assert camera_layout(plan, "left") != before[0]
    assert camera_layout(plan, "listed") == before[1]


def test_check_lists_the_cameras_and_finds_an_odd_image(folder):
    line = next(checked(planned(folder)))
    assert line == "camera left: dots with a pitch of 4 mm at z = -2, 0, 2 mm, in images of 160 × 144 px"
    tifffile.imwrite(folder / "2.tif", np.zeros((2, 144, 160), np.uint8))
    with pytest.raises(InputError, match=r'camera "left".*2\.tif holds 2 frames.*"page"'):
        next(checked(planned(folder)))
    assert next(checked(planned(folder, CAMPAIGN.replace("2.tif", "2.tif, page: 2")))) == line
    tifffile.imwrite(folder / "2.tif", np.zeros((90, 160), np.uint8))
    with pytest.raises(InputError, match="must have one size"):
        next(checked(planned(folder)))


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("4 ± 0.004 mm", "4", 'write "4 mm"'),
        ("z: -2 mm", "z: -2", 'write "-2 mm"'),
        ("z: -2 mm", "z: 2 mm", "have the same z"),
        ("0.tif", "1.tif", "the image of two planes"),
        ("0.tif", "9.tif", 'camera "left": image names 9.tif'),
        ("[80, 72]", "[80]", "write [column, row]"),
        ("origin: [80, 72]", "x_axis: east", "write right, up, left, down or a number"),
        ("origin:", "orign:", 'Did you mean "origin"'),
        ("z: 0 mm, image", "z: 0 mm, imag", 'Did you mean "image"'),
        ("kind: dots", "kind: charuco, levels: 2", "only dots on two levels"),
        ("{points: points.csv}", "{points: points.csv, origin: [1, 2]}", '"origin" has no use'),
        ("{points: points.csv}", "{behind: true}", 'give a "target"'),
    ],
)
def test_mistaken_keys_get_advice(folder, old, new, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        planned(folder, CAMPAIGN.replace(old, new))


@pytest.mark.parametrize(
    ("header", "advice"),
    [("x,y,z,column,row", 'a unit of length for "x"'), ("x [mm],y [mm],z [mm],u,v", 'no column "column"')],
)
def test_a_table_must_name_its_columns_and_units(folder, header, advice):
    table = folder / "points.csv"
    table.write_text(table.read_text().replace(HEADER, header))
    with pytest.raises(InputError, match=advice):
        read_points(table)


def test_a_table_whose_y_runs_down_is_a_question(folder):
    columns = read_points(folder / "points.csv")
    columns["y"] *= -1
    with pytest.raises(InputError, match="mirrored"):
        table_marks(columns, None, None, False)
    assert table_marks(columns, "right", "down", False).sizes["mark"] == len(columns["y"])
