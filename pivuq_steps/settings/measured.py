"""A measured value with its uncertainty, as people write it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pivuq_steps.errors import InputError
from pivuq_steps.settings.base import Settings, validated
from pivuq_steps.settings.quantities import in_si, spread_in_si


class Quantity(Settings):
    """A measured value and its distribution. A plain number is exact."""

    value: float
    sigma: Annotated[float, Field(ge=0)] | None = None
    half_width: Annotated[float, Field(ge=0)] | None = None
    distribution: Literal["normal", "rectangular", "triangular", "discrete"] | None = None

    @model_validator(mode="after")
    def _one_width(self) -> Self:
        needed = {None: None, "normal": "sigma"}.get(self.distribution, "half_width")
        given = [name for name in ("sigma", "half_width") if getattr(self, name) is not None]
        if len(given) > 1 or (needed and given != [needed]):
            raise InputError('give "sigma" for a normal distribution, or "half_width" for any other')
        if self.distribution == "discrete" and (self.half_width or 0) % 1:
            raise InputError("a discrete distribution has whole steps. Make half_width a whole number")
        return self

    @property
    def standard(self) -> float:
        """The standard uncertainty."""
        width = self.half_width or 0.0
        variances = {"triangular": width**2 / 6, "discrete": width * (width + 1) / 3}
        return self.sigma or math.sqrt(variances.get(self.distribution or "", width**2 / 3))

    @property
    def limits(self) -> tuple[float, float]:
        """The range that samples fall in."""
        reach = self.half_width or 4 * self.standard
        return self.value - reach, self.value + reach


def with_units(data: Any, units: dict[str, float]) -> Any:
    """The keys of a `Quantity` in SI units."""
    data = dict(data) if isinstance(data, dict | Quantity) else {"value": data}
    if data.get("value") is not None:
        data["value"] = in_si(data["value"], units)
    for key in ("sigma", "half_width"):
        if data.get(key) is not None:
            data[key] = spread_in_si(data[key], data.get("value") or 0, units)
    return data


def quantity_in(units: dict[str, float], data: Any) -> Quantity:
    try:
        return validated(Quantity, with_units(data, units), "")
    except InputError as error:
        raise InputError(str(error).removeprefix(": ").removesuffix(".")) from None
