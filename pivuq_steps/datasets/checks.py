"""Checks of a step's arguments."""

import xarray as xr

from pivuq_steps.errors import InputError


def require(dataset: xr.Dataset, what: str, *names: str) -> None:
    """Stop with advice unless `dataset` has all of these variables."""
    if missing := [name for name in names if name not in dataset.variables]:
        found = ", ".join(map(str, dataset.data_vars)) or "nothing"
        raise InputError(f"{what} must hold {', '.join(missing)}, but holds {found}.")


def require_choice(name: str, value: str, *choices: str) -> None:
    """Stop with advice unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(f'{name} must be {" or ".join(choices)}, not "{value}".')
