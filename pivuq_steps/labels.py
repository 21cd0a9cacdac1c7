"""What all steps share: names and units on their results, and lazy work on one pair at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pivuq_steps.errors import InputError
from pivuq_steps.flags import Flag

PIXELS = ("frame", "row", "column")
VECTORS = ("y", "x")


def labelled(values: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    """`values` with these attributes and no others of its own."""
    out = values.copy(deep=False)
    out.attrs = {"long_name": long_name, "units": units}
    return out


def measured(name: str, value: xr.DataArray, sigma: xr.DataArray, long_name: str, units: str) -> xr.Dataset:
    """A quantity beside its standard uncertainty."""
    return xr.Dataset({name: labelled(value, long_name, units)} | uncertainty_of(name, sigma, long_name, units))


def uncertainty_of(name: str, sigma: xr.DataArray, long_name: str, units: str) -> dict[str, xr.DataArray]:
    """The variable that holds the standard uncertainty of `name`."""
    return {f"sigma_{name}": labelled(sigma, f"standard uncertainty of the {long_name}", units)}


def coordinate(name: str, values: Any, long_name: str, units: str) -> dict[str, Any]:
    """An entry for a dataset's `coords`."""
    return {name: (name, values, {"long_name": long_name, "units": units})}


def pair_coordinate(first: int, count: int) -> dict[str, Any]:
    """The coordinate that numbers pairs."""
    return coordinate("pair", np.arange(first, first + count), "number of the pair, from 0", "1")


def pairs_dataset(pairs: np.ndarray) -> xr.Dataset:
    """An array (pair, frame, row, column) as `read_images` would give it."""
    return xr.Dataset({"image": (("pair", *PIXELS), pairs.astype(np.float32))}, coords=pair_coordinate(0, len(pairs)))


def displacement_dataset(
    dx: xr.DataArray, dy: xr.DataArray, flag: xr.DataArray, y: np.ndarray, x: np.ndarray, **attrs: Any
) -> xr.Dataset:
    """Vectors in the image frame."""
    meanings = " ".join(member.name.lower() for member in Flag)
    return xr.Dataset(
        {
            "dx": labelled(dx, "displacement to the right", "px"),
            "dy": labelled(dy, "displacement downward", "px"),
            "flag": labelled(flag, "vector status", "1").assign_attrs(
                flag_values=[int(member) for member in Flag], flag_meanings=meanings
            ),
        },
        coords=coordinate("y", y, "row, downward", "px") | coordinate("x", x, "column", "px"),
        attrs=attrs,
    )


def displacement_uncertainty(sigma_dx: xr.DataArray, sigma_dy: xr.DataArray) -> dict[str, xr.DataArray]:
    """The two variables that every uncertainty method gives."""
    return uncertainty_of("dx", sigma_dx, "displacement to the right", "px") | uncertainty_of(
        "dy", sigma_dy, "displacement downward", "px"
    )


def require(dataset: xr.Dataset, what: str, *names: str) -> None:
    """Stop with advice unless `dataset` has all of these variables."""
    if missing := [name for name in names if name not in dataset.variables]:
        found = ", ".join(map(str, dataset.data_vars)) or "nothing"
        raise InputError(f"{what} must hold {', '.join(missing)}, but holds {found}.")


def require_choice(name: str, value: str, *choices: str) -> None:
    """Stop with advice unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(f'{name} must be {" or ".join(choices)}, not "{value}".')


def per_pair(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xr.DataArray, Sequence[str]]],
    outputs: Sequence[tuple[Sequence[str], type]],
    sizes: Mapping[str, int] | None = None,
) -> Any:
    """Map a kernel over pairs, lazily where the inputs are dask arrays.

    `inputs` are arrays with the dimensions that the kernel takes, `outputs` the dimensions and types of the tuple
    that it gives, and `sizes` the lengths of dimensions that no input has.
    """
    loops = inputs[0][0].ndim - len(inputs[0][1])

    def on_block(*blocks: np.ndarray) -> Any:
        leading = blocks[0].shape[:loops]
        results = [function(*(block[index] for block in blocks)) for index in np.ndindex(leading)]
        stacked: tuple[np.ndarray, ...] = tuple(
            (np.stack(parts) if len(parts) > 1 else parts[0])
            .astype(dtype, copy=False)
            .reshape(leading + parts[0].shape)
            for parts, (_, dtype) in zip(zip(*results, strict=True), outputs, strict=True)
        )
        return stacked if len(stacked) > 1 else stacked[0]

    arrays = [array if array.chunks is None else array.chunk(dict.fromkeys(dims, -1)) for array, dims in inputs]
    return xr.apply_ufunc(
        on_block,
        *arrays,
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=[dims for dims, _ in outputs],
        output_dtypes=[dtype for _, dtype in outputs],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": dict(sizes or {})},
        keep_attrs=True,
    )
