import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import pivuq_steps as steps
from pivuq_steps.io.exports import FORMATS
from pivuq_steps.synthetic import vortex
from pivuq_steps.synthetic.schlieren import Blob
from tests.helpers import exact_vectors


def vectors_of(flow):
    vectors = exact_vectors(flow, (160, 192), pairs=2).astype(np.float32)
    vectors.dx[1, 2, 3], vectors.flag[1, 2, 3] = np.nan, 2
    return vectors.assign(sigma_dx=abs(vectors.dx) / 70 + 0.01, sigma_dy=abs(vectors.dy) / 30 + 0.01)


def fields():
    vectors = vectors_of(vortex((60, 70), 40, 3))
    return steps.velocity(vectors, vectors, scale=1e-4, dt=3e-5)


def density():
    blob = Blob(excess=-3e-5, width=20, centre=(95.5, 79.5))
    vectors = vectors_of(blob.flow)
    return steps.reconstruct_density(vectors, vectors, blob.setup(monte_carlo={"samples": 100})).compute()


def second_plane(name, stem):
    """Flat columns, by a reader that is not ours."""
    if name == "netcdf":
        data = xr.open_dataset(f"{stem}.nc")
        data = data.isel(t=1) if "t" in data.dims else data.isel(pair=1)
        return {key: variable.values.ravel() for key, variable in data.items()}
    if name == "matlab":
        return {key: values[1].ravel() for key, values in loadmat(f"{stem}.mat").items() if np.ndim(values) == 3}
    if name == "vtk":
        return {key: values.ravel() for key, values in meshio.read(f"{stem}_000001.vtk").point_data.items()}
    if name == "csv":
        table = pd.read_csv(f"{stem}_000001.csv", float_precision="round_trip")
    else:
        with open(f"{stem}_000001.dat") as file:
            names = file.readlines()[1].split('"')[1::2]
        table = pd.read_csv(f"{stem}_000001.dat", sep=" ", skiprows=3, names=names, float_precision="round_trip")
    return {key.partition(" [")[0]: column.to_numpy() for key, column in table.items()}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("make", "keys"), [(fields, ["u", "sigma_u", "v", "sigma_v", "flag"]), (density, ["n", "sigma_n"])]
)
def test_exports_read_back_equal(tmp_path, name, make, keys):
    dataset = make()
    FORMATS[name](dataset, tmp_path / "out")
    found = second_plane(name, tmp_path / "out")
    for key in keys:
        np.testing.assert_array_equal(found[key].astype(dataset[key].dtype), dataset[key].values[1].ravel())
    if name in ("csv", "tecplot"):
        assert list(found)[2:5] == [keys[0], f"total_{keys[1]}", keys[1]]
