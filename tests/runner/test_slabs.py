"""Jobs that work on a few pairs at a time give what the steps give for all pairs at once."""

import numpy as np
import pytest
import xarray as xr

import pivuq_steps as steps
from benchmarks.stereo import by_view, drift
from pivuq_steps.io.stores import open_store, slab, write_store
from pivuq_steps.jobs import fields, reconstruction
from pivuq_steps.jobs.job import Job
from tests.helpers import SHIFT, exact_vectors
from tests.stereo.scenes import POSITION, SYMMETRIC, fitted, stated, traced

PAIRS, LAGS = 300, [1, 0.5, 0.2]


def noisy(vectors, seed):
    rng, many = np.random.default_rng(seed), vectors.isel(pair=[0] * PAIRS).assign_coords(pair=np.arange(PAIRS))
    assert slab(many) < PAIRS
    return many.assign({key: many[key].copy(data=rng.normal(many[key], 0.1)) for key in ("dx", "dy")})


def screening(left_out):
    return xr.Dataset({"left_out": ("pair", np.isin(np.arange(PAIRS), left_out))}, {"pair": np.arange(PAIRS)})


def result_of(module, folder, stores, settings):
    for name, dataset in stores.items():
        write_store(dataset, folder / name, {})
    params = {"settings": settings | {"error_correlation": LAGS, "propagate": "correlation_statistics"}}
    module.run(Job("fields", {}, {name: folder / name for name in stores}, params, folder / "result", folder / "log"))
    return open_store(folder / "result")


def assert_holds(stored, expected, left_out):
    expected = expected.assign(steps.vorticity(expected, steps.ErrorCorrelation.from_lags(LAGS)))
    assert stored.u.sel(pair=left_out).isnull().all()
    stored = stored[list(expected)]
    xr.testing.assert_allclose(stored.drop_sel(pair=left_out), expected.drop_sel(pair=left_out), rtol=1e-4, atol=0)
    assert all(stored[name].attrs == variable.attrs for name, variable in expected.items())


@pytest.mark.parametrize("left_out", [[3], [290]])
def test_planar_fields(tmp_path, left_out):
    vectors = noisy(exact_vectors(SHIFT, (80, 96)).assign_attrs(source="evaluated"), 0)
    sigmas = xr.Dataset({f"sigma_{key}": abs(vectors[key]) / 20 for key in ("dx", "dy")})
    settings = {"scale": 1e-4, "dt": 1e-3, "sigma_scale": 1e-7, "sigma_dt": 1e-6}
    stores = {"displacement": vectors, "uncertainty": sigmas, "screening": screening(left_out)}
    assert_holds(result_of(fields, tmp_path, stores, settings), steps.velocity(vectors, sigmas, **settings), left_out)


def test_stereo_fields(tmp_path):
    cameras = by_view(SYMMETRIC, fitted)
    mapping = steps.map_views(cameras, sheet=POSITION)
    exact = traced([drift(5, -3, 2)], cameras, SYMMETRIC, mapping)
    views = {name: noisy(view, seed) for seed, (name, view) in enumerate(exact.items())}
    sigmas, stores = stated(views, 0.1, 0.07), {"mapping": mapping}
    for index, name in enumerate(views):
        own = {"displacement": views[name], "uncertainty": sigmas[name], "screening": screening([3 + index])}
        stores |= {f"view{index}_{key}": store for key, store in own.items()}
    settings = {"dt": 1e-3, "sigma_dt": 1e-6, "component_correlation": 0.0}
    expected = steps.reconstruct_velocity(mapping, views, sigmas, **settings)
    assert_holds(result_of(reconstruction, tmp_path, stores, settings), expected, [3, 4])
