"""One module per uncertainty method. A module here is a method: the campaign file, the rules and the twin find it.

It holds a function of its own name, `method(dewarped, displacement, calibration=None, *, form="calibrated")`, that
gives at least `sigma_dx` and `sigma_dy`. With `form="paper"` it must work without a calibration. If it has a
function `fitted(twin)`, the variables which that gives become a part of the calibration.
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

METHODS = tuple(sorted(module.name for module in iter_modules(__path__)))


def method(name: str) -> Callable[..., Any]:
    """The step of this name."""
    return getattr(import_module(f"{__name__}.{name}"), name)


def fit(name: str, twin: Any, **options: Any) -> dict[str, Any]:
    """What this method takes from an evaluated twin."""
    return import_module(f"{__name__}.{name}").fitted(twin, **options) if fits_a_model(name) else {}


def fits_a_model(name: str) -> bool:
    return hasattr(import_module(f"{__name__}.{name}"), "fitted")


def rests_on_twin(name: str, form: str | None) -> bool:
    """Whether this form of a method takes its scale or its model from the twin."""
    return form == "calibrated" and name != "correlation_statistics"
