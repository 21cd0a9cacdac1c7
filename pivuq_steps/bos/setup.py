"""The keys that describe a BOS measurement. They are the same in a campaign file and in Python."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pivuq_steps.errors import InputError
from pivuq_steps.settings.base import Settings, as_list
from pivuq_steps.settings.measured import Quantity, with_units
from pivuq_steps.settings.quantities import LENGTHS, SCALES, in_si

Edge = Literal["left", "right", "top", "bottom"]

_CELSIUS = {"C": 1.0, "°C": 1.0, "degC": 1.0}


def _temperature(data: Any) -> Any:
    """Air that BOS can work in is never below 150 K, so a smaller number is in °C."""
    data = with_units(data, {"K": 1.0} | _CELSIUS)
    return data | {"value": data["value"] + 273.15} if data.get("value", math.inf) < 150 else data


def _humidity(data: Any) -> Any:
    """A bare number above 1 is a percentage, and so is its width."""
    value = data.get("value") if isinstance(data, dict) else data
    if isinstance(value, int | float) and value > 1:
        data = data if isinstance(data, dict) else {"value": data}
        data = {key: part / 100 if isinstance(part, int | float) else part for key, part in data.items()}
    return with_units(data, {"%": 0.01})


def _measured(convert: Any) -> BeforeValidator:
    return BeforeValidator(convert, json_schema_input_type=float | str | dict[str, float | str])


Number = Annotated[Quantity, _measured(partial(with_units, units={}))]
Length = Annotated[Quantity, _measured(partial(with_units, units=LENGTHS))]
Pixels = Annotated[Quantity, _measured(partial(with_units, units={"px": 1.0}))]
PixelRange = Annotated[list[float], Field(min_length=2, max_length=2)]


class Ruler(Settings):
    """A ruler in the background's plane."""

    length: Length
    """The length read off it."""
    pixels: Pixels
    """How many pixels that length covers."""
    tolerance: Annotated[float, Field(ge=0), _measured(partial(in_si, units=LENGTHS))] = 0.0
    """The half width of its own error."""


class Ambient(Settings):
    """The undisturbed air, for Ciddor's equation."""

    temperature: Annotated[Quantity, _measured(_temperature)]
    """In K, or such as `20 °C`."""
    pressure: Annotated[Quantity, _measured(partial(with_units, units={"Pa": 1, "hPa": 100, "kPa": 1e3, "bar": 1e5}))]
    """In Pa, or such as `1013 hPa`."""
    humidity: Annotated[Quantity, _measured(_humidity)]
    """Relative: 0.5, or `50 %`."""
    wavelength: Length
    """Of the light in vacuum, such as `633 nm`."""

    @model_validator(mode="after")
    def _within_the_equation(self) -> Self:
        ranges = {"temperature": (233, 374), "pressure": (1e4, 1.4e5), "humidity": (0, 1), "wavelength": (3e-7, 1.7e-6)}
        for name, (low, high) in ranges.items():
            if not low <= (value := getattr(self, name).value) <= high:
                raise InputError(
                    f"{name} is {value:g} in SI units, outside the {low:g} to {high:g} of Ciddor's equation. "
                    'Check its unit, or give "n0" instead'
                )
        return self


class SymmetryAxis(Settings):
    """Where the axis lies in the image."""

    x: Pixels | None = None
    """The column of a vertical axis, in px."""
    y: Pixels | None = None
    """The row of a horizontal axis, in px."""

    @model_validator(mode="after")
    def _one_of_two(self) -> Self:
        if (self.x is None) == (self.y is None):
            raise InputError('give "x" for a vertical axis or "y" for a horizontal one')
        return self

    @property
    def place(self) -> tuple[str, Quantity]:
        return next((dim, quantity) for dim, quantity in self if quantity)


class Undisturbed(Settings):
    """A rectangle without flow, whose mean displacement is vibration and is taken off all vectors."""

    x: PixelRange | None = None
    """Columns `[from, to]`. Without it, all."""
    y: PixelRange | None = None
    """Rows `[from, to]`. Without it, all."""


class MonteCarlo(Settings):
    """The sampling."""

    samples: Annotated[int, Field(ge=100, le=10_000_000, strict=True)] = 10_000
    """At most this many, per frame."""
    tolerance: Annotated[float, Field(ge=0, lt=1)] = 0.01
    """It stops once sigma is known to this share."""
    errors: Literal["correlated", "independent"] = "correlated"
    """Of neighbouring vectors. `independent` is the paper's, and too small for overlapping windows."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """Of the random numbers."""


class Setup(Settings):
    """A BOS measurement."""

    method: Literal["poisson", "abel"] = "poisson"
    """`poisson` for a flow of known thickness, `abel` for an axisymmetric one."""
    scale: Annotated[Quantity, _measured(partial(with_units, units=SCALES))] | None = None
    """Metres per px on the background."""
    ruler: Ruler | None = None
    camera_to_background: Length
    """The distance along the optical axis."""
    object_to_background: Length
    """From the object's mid-plane."""
    thickness: Length | None = None
    """Of the object along the optical axis; `poisson` only."""
    axis: SymmetryAxis | None = None
    n0: Number | None = None
    """The refractive index of the undisturbed fluid."""
    ambient: Ambient | None = None
    gladstone_dale: Number = Quantity(value=2.26e-4)
    """(n - 1) / density, in m³/kg."""
    reference_edges: Annotated[list[Edge], Field(min_length=1), BeforeValidator(as_list)] | None = None
    """Where n = n0; the others are free. Without it, all four, or for `abel` those along the axis."""
    undisturbed: Undisturbed | None = None
    vectors_at: Literal["first", "midway", "second"] = "midway"
    """Where imported vectors lie between the frames: `first` if their program deforms only the second image."""
    weighted: bool = False
    """Whether `poisson` trusts each vector by its uncertainty."""
    frames: Literal["each", "mean"] = "each"
    """A field for each pair, or one for their mean."""
    monte_carlo: MonteCarlo = MonteCarlo()

    @property
    def edges(self) -> Sequence[str]:
        """The reference edges, given or default."""
        along = {None: ("left", "right", "top", "bottom"), "y": ("top", "bottom"), "x": ("left", "right")}
        return self.reference_edges or along[self.axis.place[0] if self.axis else None]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for first, second in (("scale", "ruler"), ("n0", "ambient")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f'give either "{first}" or "{second}"')
        needed = "thickness" if self.method == "poisson" else "axis"
        if getattr(self, needed) is None:
            raise InputError(f'method "{self.method}" needs "{needed}". Add it')
        if self.method == "poisson" and self.axis is not None:
            raise InputError('"axis" belongs to method "abel". Choose that, or leave the axis out')
        if self.method == "abel" and self.weighted:
            raise InputError('"weighted" belongs to method "poisson". Leave it out')
        if self.n0 and self.n0.value < 1:
            raise InputError(f"n0 is {self.n0.value:g}, below that of a vacuum. Give the whole index, such as 1.00027")
        if self.n0 and self.n0.value > 1.01 and "gladstone_dale" not in self.model_fields_set:
            raise InputError('n0 is that of a liquid, and the default "gladstone_dale" that of air. Give the liquid\'s')
        return self

    @model_validator(mode="after")
    def _possible(self) -> Self:
        names = ("scale", "camera_to_background", "object_to_background", "thickness", "gladstone_dale")
        positive = {name: getattr(self, name) for name in names}
        positive |= {f"ruler.{name}": getattr(self.ruler, name, None) for name in ("length", "pixels")}
        for name, quantity in positive.items():
            if quantity is not None and quantity.limits[0] <= 0:
                raise InputError(f"{name} must be positive, but may be {quantity.limits[0]:g}. Check it and its width")
        half = self.thickness.value / 2 if self.thickness and self.method == "poisson" else 0
        camera, (near, far) = self.camera_to_background.limits[0], self.object_to_background.limits
        if far + half >= camera:
            raise InputError(
                f"the object reaches {far + half:g} m from the background, but the camera is at {camera:g} m. It must "
                "lie between them: check object_to_background, camera_to_background and thickness"
            )
        if near < half * (1 - 1e-9):
            raise InputError(
                f"an object {2 * half:g} m thick with its mid-plane {near:g} m from the background reaches behind it. "
                "Check thickness, and measure object_to_background from the mid-plane"
            )
        return self
