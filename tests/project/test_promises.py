"""Released programs keep working, and released results keep opening."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pivuq_steps as steps
from pivuq_steps.io.stores import open_store
from tests.helpers import pivuq, result
from tests.project.interface import RECORD, interface

RELEASED = json.loads(RECORD.read_text("utf-8"))


def still_callable(old, new):
    """Each old parameter keeps its place, name and default. New ones have defaults."""
    positional = [[entry for entry in entries if not entry.startswith("*")] for entries in (old, new)]
    kept = positional[0] == positional[1][: len(positional[0])] and set(old) <= set(new)
    return kept and all("=" in entry for entry in set(new) - set(old))


@pytest.mark.parametrize(
    ("new", "fine"),
    [
        (["a", "b=1", "c=2", "*k=0", "*more=1"], True),
        (["a", "c=2", "b=1", "*k=0"], False),
        (["a", "b=2", "*k=0"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*k=0", "*needed"], False),
    ],
)
def test_the_comparison_tells_additions_from_breaks(new, fine):
    assert still_callable(["a", "b=1", "*k=0"], new) == fine


@pytest.mark.parametrize("part", ["calls", "commands"])
def test_released_names_arguments_and_flags_still_work(part):
    now = interface()[part]
    broken = {
        name: now.get(name)
        for name, old in RELEASED[part].items()
        if name not in now or not still_callable(old, now[name])
    }
    assert broken == {}


def test_released_keys_keep_their_defaults_and_no_new_one_is_required():
    now, old = interface()["keys"], RELEASED["keys"]
    assert [key for key in old if key not in now or old[key] not in (now[key], "required")] == []
    new = [key for key, state in now.items() if state == "required" and key not in old]
    assert [key for key in new if key.rpartition(".")[0].removesuffix(".<name>") in ("", *old)] == []


@pytest.fixture
def format_1(tmp_path):
    """A campaign and its results, less batches and twin, as commit bf62d58 wrote them."""
    with tarfile.open(RECORD.with_name("format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_format_1_opens_whole_and_holds_no_absolute_path(format_1):
    stores = list(format_1.glob("results/**/*.zarr"))
    assert len(stores) == 25
    for store in stores:
        dataset = open_store(store).load()
        assert dataset.format_version == 1
        assert set(dataset.variables) == {path.name for path in store.iterdir() if path.is_dir()}
        xr.testing.assert_identical(dataset, xr.open_zarr(store))
        assert not re.search(r'"(/|[A-Z]:\\\\)\w', (store / "zarr.json").read_text("utf-8"))
    statistics = result(format_1, "jet", "statistics")
    assert (statistics.mean_u.median(), statistics.mean_v.median()) == pytest.approx((0.23, 0.14), abs=1e-3)


def test_format_1_goes_through_todays_steps(format_1):
    vectors, sigmas, fields, statistics, calibration = (
        result(format_1, "jet", name)
        for name in ("displacement", "correlation_statistics", "fields", "statistics", "calibration")
    )
    np.testing.assert_allclose(steps.velocity(vectors, sigmas, scale=1e-4, dt=1e-3).sigma_u, fields.sigma_u)
    spin = steps.vorticity(fields, steps.ErrorCorrelation.from_calibration(calibration))
    np.testing.assert_allclose(spin.sigma_vorticity, fields.sigma_vorticity, rtol=1e-6)
    np.testing.assert_allclose(steps.statistics(fields).sigma_mean_u, statistics.sigma_mean_u, rtol=1e-6)


@pytest.mark.workflow
def test_format_1_is_exported_unless_its_settings_have_changed(format_1):
    campaign = format_1 / "campaign.yaml"
    done = pivuq("export", campaign, "--format", "netcdf")
    assert done.returncode == 0, done.stderr
    exported = xr.open_dataset(Path(done.stdout.splitlines()[0], "fields.nc"))
    np.testing.assert_array_equal(exported.u.transpose("t", ...), result(format_1, "jet", "fields").u)

    campaign.write_text(campaign.read_text().replace("1 ms", "2 ms"))
    assert "was made with dt: 0.001" in pivuq("export", campaign, "--format", "netcdf").stderr
