import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pivuq_steps.errors import InputError
from pivuq_steps.io.stores import Slabs, open_store, slab, write_slabs, write_store
from pivuq_steps.jobs import gather
from pivuq_steps.jobs.job import Job
from tests.helpers import SHIFT, exact_vectors


@settings(max_examples=4)
@given(st.integers(1, 600), st.integers(100, 700))
@example(600, 250)
@example(512, 256)
def test_gathered_batches_equal_one_store_of_all_pairs(tmp_path_factory, pairs, batch):
    folder = tmp_path_factory.mktemp("gather")
    whole = exact_vectors(SHIFT, (48, 64), pairs).assign_coords(pair=np.arange(pairs))
    whole["dx"] = (whole.dx + whole.pair).assign_attrs(units="px")
    batches = [folder / f"{start}.zarr" for start in range(0, pairs, batch)]
    for number, path in enumerate(batches):
        write_store(whole.isel(pair=slice(number * batch, (number + 1) * batch)), path, {})
    write_store(whole, folder / "whole", {})
    gather.run(Job("gather", {"store": "displacement"}, {"batches": batches}, {}, folder / "joined", folder / "log"))
    joined, expected = xr.open_zarr(folder / "joined"), xr.open_zarr(folder / "whole")
    xr.testing.assert_identical(joined, expected)
    assert joined.chunksizes == expected.chunksizes


@given(st.integers(1, 2000), st.integers(1, 2000))
def test_a_slab_has_bounded_memory_and_yet_many_pairs_if_they_fit(rows, columns):
    pairs, vectors = slab(xr.Dataset(coords={"y": range(rows), "x": range(columns)})), rows * columns
    assert pairs == 1 or 1 < pairs * vectors <= 2**20
    assert pairs <= 64 or pairs * vectors <= 2**18
    assert pairs >= 64 or (pairs + 1) * vectors > 2**20


def test_a_store_that_fails_half_way_leaves_the_old_one(tmp_path):
    def first_slab_only(pairs):
        if pairs.start:
            raise OSError("no space left")
        return exact_vectors(SHIFT, (48, 64), 2).assign_coords(pair=[0, 1])

    write_store(exact_vectors(SHIFT, (48, 64), 5), tmp_path / "a.zarr", {})
    with pytest.raises(OSError, match="no space"):
        write_slabs(Slabs(first_slab_only, np.arange(4), 2), tmp_path / "a.zarr", {})
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]
    assert open_store(tmp_path / "a.zarr").sizes["pair"] == 5


def test_a_store_of_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("pivuq_steps.io.stores.FORMAT_VERSION", 2)
        write_store(exact_vectors(SHIFT, (48, 64)), tmp_path / "a.zarr", {})
    with pytest.raises(InputError, match="newer pivuq-steps"):
        open_store(tmp_path / "a.zarr")
