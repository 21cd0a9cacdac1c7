"""Result stores in zarr."""

import json
import platform
import shutil
import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.codecs import BloscCodec

import pivuq_steps
from pivuq_steps.errors import InputError

FORMAT_VERSION = 1

_LIBRARIES = ("dask", "imagecodecs", "numba", "numpy", "pillow", "scipy", "snakemake", "tifffile", "xarray", "zarr")
_TILE = 32  # vectors along y and x in a chunk, so that time series can be read without whole fields
# A slab's values are its pairs times the vectors of a field. Work on the usual number takes no more memory than a twin
# does. Large fields take up to the most, since chunks of fewer than `_FEW_PAIRS` pairs would make many small files.
_USUAL_VALUES, _MOST_VALUES = 1 << 18, 1 << 20
_FEW_PAIRS, _MOST_PAIRS = 64, 256


def write_store(dataset: xr.Dataset, path: Path, settings: Mapping[str, Any]) -> None:
    """Compute `dataset` into a store, which appears at `path` only when it is whole."""
    # With no pairs or a single slab, dask would spend longer on the variables' tiles than on computing them.
    lazy = any(variable.chunks for variable in dataset.variables.values())
    in_chunks = lazy and "pair" in dataset.dims and ("row" in dataset.dims or dataset.sizes["pair"] > slab(dataset))
    write_slabs([dataset.chunk(_chunks(dataset)) if in_chunks else dataset.compute()], path, settings)


def write_slabs(slabs: Iterable[xr.Dataset], path: Path, settings: Mapping[str, Any]) -> None:
    """The same from consecutive runs of pairs, one at a time. The first gives the attributes."""
    slabs = iter(slabs)
    first = next(slabs).drop_encoding()
    first.attrs = first.attrs | {
        "format_version": FORMAT_VERSION,
        "pivuq_steps_version": pivuq_steps.__version__,
        "settings": json.dumps(settings),
        "versions": json.dumps(_versions()),
    }
    # Interpolated images shrink by a tenth, for as much time as it took to make them.
    codecs = None if "row" in first.dims else [BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")]
    chunks = _chunks(first)
    encoding = {
        name: {"compressors": codecs, "chunks": tuple(chunks[dim] for dim in variable.dims)}
        for name, variable in first.data_vars.items()
    }
    unfinished = path.with_name(f".{path.name}.part").absolute()
    options: dict[str, Any] = {"zarr_format": 3, "consolidated": True, "write_empty_chunks": True}  # looking costs more
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            first.to_zarr(unfinished, mode="w", encoding=encoding, **options)
            for more in slabs:
                more.attrs = first.attrs
                more.drop_encoding().to_zarr(unfinished, append_dim="pair", **options)
        shutil.rmtree(path, ignore_errors=True)
        unfinished.rename(path)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def open_store(path: Path) -> xr.Dataset:
    """Open a store lazily but without dask, so that chunks of any shape are later read straight from the disk."""
    try:
        dataset = xr.open_zarr(path.absolute(), chunks=None, consolidated=True)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"the store {path} is damaged ({error}). Delete it and run again.") from None
    if dataset.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer pivuq-steps. Upgrade, or choose another output folder.")
    return dataset


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def slab(dataset: xr.Dataset) -> int:
    """How many vector fields make one unit of work, and one chunk along `pair`."""
    vectors = dataset.sizes.get("y", 1) * dataset.sizes.get("x", 1)
    usual = max(_USUAL_VALUES // vectors, _FEW_PAIRS)
    return max(min(usual, _MOST_VALUES // vectors, _MOST_PAIRS), 1)


def _chunks(dataset: xr.Dataset) -> dict[Any, int]:
    most: dict[Any, int] = {}
    if "pair" in dataset.dims:
        most = {"pair": 1 if "row" in dataset.dims else slab(dataset), "y": _TILE, "x": _TILE}
    return {dim: max(min(size, most.get(dim, size)), 1) for dim, size in dataset.sizes.items()}
