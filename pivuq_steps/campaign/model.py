"""The campaign file's keys, types and defaults."""

import difflib
import re
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    TypeAdapter,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from pivuq_steps.bos.setup import PixelRange, Setup
from pivuq_steps.errors import InputError, concerning
from pivuq_steps.io.pairing import Pairing
from pivuq_steps.quantities import LENGTHS, RATES, SCALES, TIMES, in_si
from pivuq_steps.sections import Section, as_list
from pivuq_steps.uncertainty.methods import METHODS


def _quantity(units: dict[str, float]) -> BeforeValidator:
    return BeforeValidator(partial(in_si, units=units), json_schema_input_type=float | str)


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .,+=()-]{0,98}[\w)])?", name):
        raise InputError(
            "a name becomes a folder, so it takes up to 100 letters, digits, spaces and _ . , + = ( ) -, "
            "and starts and ends with a letter or digit"
        )
    return name


Positive = Field(gt=0)
Name = Annotated[str, AfterValidator(_folder_name)]
File = Annotated[str, Field(min_length=1)]
Patterns = Annotated[list[File], Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=str | list[str])]
Window = Annotated[int, Field(ge=8, le=1024, strict=True)]
Weighting = Literal["square", "gaussian"]
Form = Literal["calibrated", "paper"]
if TYPE_CHECKING:
    Method = str
    Propagated = str
else:
    Method, Propagated = Literal[METHODS], Literal[*METHODS, "imported"]
Position = Annotated[float, _quantity(LENGTHS)]
Extent = Annotated[
    list[Position],
    Field(min_length=1, max_length=2),
    BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str]),
]

_POINT = Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]
_POLYGONS: TypeAdapter[Any] = TypeAdapter(list[Annotated[list[_POINT], Field(min_length=3)]])


class Units(Section):
    """The units of a table's columns."""

    position: Literal["px", "m", "cm", "mm", "um"]
    """Of x and y."""
    velocity: Literal["px", "m/s", "cm/s", "mm/s", "um/s", "m", "cm", "mm", "um"]
    """Of u, v and their sigmas; a length means a displacement."""


class Vectors(Section):
    """Vectors from another program, in place of the evaluation."""

    files: Patterns
    """One field per pair, in any [format that is read](formats.md): a glob, a folder or a list."""
    units: Units | None = None
    """`px`, `m` (with m/s), or `{position: mm, velocity: m/s}`. Without it, the file's units or else px."""
    y_axis: Literal["down", "up"] | None = None
    """The direction of the file's y in the image. Without it, that of the file's program, or else down."""
    v_axis: Literal["down", "up"] | None = None
    """The direction of its v, if that differs."""
    origin: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """The image's `[column, row]` at which the file's x and y are zero. Without it, the file's, or else the corner."""
    zeros: Literal["missing", "measured"] | None = None
    """What a vector of exactly zero is. Without it, zeros are missing if the file has no flags."""
    check_alignment: bool = True
    """Whether to test that the vectors map one frame of `images` onto the other."""
    window: Annotated[int, Field(ge=2, le=1024, strict=True)] | None = None
    """The last interrogation window that made them, in px. With `images` it is required, unless the file says."""
    weighting: Weighting = "square"
    """That window's weighting."""

    @field_validator("units", mode="before", json_schema_input_type=Units | Literal["px", "m"] | None)
    @classmethod
    def _spell_out(cls, units: Any) -> Any:
        if not isinstance(units, str):
            return units
        if units not in ("px", "m"):
            raise InputError(
                f'"{units}" does not say what u and v are in. Write px, m, or {{position: mm, velocity: m/s}}'
            )
        return {"position": units, "velocity": "px" if units == "px" else "m/s"}


class Region(Section):
    """A line or rectangle in the physical frame."""

    x: Extent | None = None
    """`[from, to]`, or one position for the nearest column. Without it, all."""
    y: Extent | None = None
    """`[from, to]`, or one position for the nearest row. Without it, all."""


class Roi(Section):
    """The region of interest; all outside it is masked."""

    x: PixelRange | None = None
    """Columns `[from, to]`. Without it, all."""
    y: PixelRange | None = None
    """Rows `[from, to]`. Without it, all."""


def _image_or_polygons(mask: Any) -> Any:
    if isinstance(mask, str):
        return mask or None
    for polygons in (mask, [mask]):
        with suppress(ValidationError):
            return _POLYGONS.validate_python(polygons)
    raise InputError("give a file's name, or polygons of three or more points, like [[[0, 0], [90, 0], [0, 40]]]")


class Case(Section):
    """One recording."""

    images: Patterns | None = None
    """A glob, a folder or a list of them; each is taken in natural order."""
    images_b: Patterns | None = None
    """The second frames, if `images` holds only the first."""
    stacked: bool = False
    """Whether each image holds a pair, with the first frame above the second."""
    pairing: Pairing = "pairs"
    """`pairs`: 1-2, 3-4. `sequence`: 1-2, 2-3. `reference`: `reference` against each."""
    reference: File | None = None
    """The first frame of every pair, with `pairing: reference`."""
    scale: Annotated[float, Positive, _quantity(SCALES)] | None = None
    """Metres per px. Without it, lengths stay in px."""
    dt: Annotated[float, Positive, _quantity(TIMES)] | None = None
    """Seconds between a pair's frames. Without it, time stays in pairs."""
    rate: Annotated[float, Positive, _quantity(RATES)] | None = None
    """Pairs per second, for the integral time scale. For a `sequence` it defaults to 1 / `dt`."""
    mask: Annotated[Any, AfterValidator(_image_or_polygons)] = None
    """An image whose non-zero pixels are left out, or a list of polygons, each a list of `[column, row]`."""
    roi: Roi | None = None
    background: File | None = None
    """What to subtract from each frame: `minimum` or `mean` over the pairs, or an image."""
    vectors: Vectors | None = None
    """Import vectors instead of evaluating; `images` is then optional."""
    averages: dict[Name, Region] = {}
    """Named lines or rectangles over which each pair's velocity is averaged."""

    @property
    def measures_background(self) -> bool:
        return self.background in ("minimum", "mean")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.images is None and self.vectors is None:
            raise InputError('it has neither "images" nor "vectors". Give at least one')
        if (self.pairing == "reference") != (self.reference is not None):
            raise InputError('"reference" and pairing "reference" go together. Give both or neither')
        if self.images is None and self.background is not None:
            raise InputError('"background" needs "images". Give them, or leave it out')
        if self.reference is not None and self.measures_background:
            raise InputError(
                f'background "{self.background}" would erase the reference. Give an image, or leave it out'
            )
        if (self.stacked or self.images_b) and (self.pairing != "pairs" or not self.images):
            raise InputError('"stacked" and "images_b" need "images" with pairing "pairs". Leave out the other')
        if self.stacked and self.images_b:
            raise InputError('the second frames are either "stacked" or in "images_b". Leave one out')
        return self


class Evaluation(Section):
    """Multi-pass cross-correlation."""

    windows: Annotated[
        list[Window], Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=int | list[int])
    ] = [64, 32, 32]
    """The window of each pass in px. The first should be four times the largest displacement; repeat the last."""
    overlap: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """The share of its width that a window has in common with the next."""
    weighting: Weighting = "square"
    """`gaussian` has the same resolution as `square`, with soft edges."""
    outlier_threshold: Annotated[float, Positive] = 2.0
    """The normalised median test's limit."""


class Dewarp(Section):
    """Moving the frames onto each other for the uncertainty methods."""

    scheme: Literal["symmetric", "one_sided"] = "symmetric"
    """Both frames half-way, or the second onto the first."""


class MethodSettings(Section):
    """One uncertainty method."""

    form: Form = "calibrated"
    """`paper` follows the publication, with no corrections and nothing from the twin."""


class Snr(MethodSettings):
    """Xue (2014)."""

    metric: Literal["ppr", "prmsr", "pce", "entropy", "mutual_information"] = "ppr"
    """The metric that the bounds come from."""
    correlation: Literal["standard", "phase"] = "standard"
    """The correlation that the metrics are taken from; `phase` is the robust phase correlation."""


if TYPE_CHECKING:
    _Methods = Section
else:
    _Methods = create_model("Methods", __base__=Section, **dict.fromkeys(METHODS, (MethodSettings, MethodSettings())))


class Uncertainty(_Methods):
    """The uncertainty of each vector."""

    methods: Annotated[
        list[Method], Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=Method | list[Method])
    ] = ["correlation_statistics", "snr"]
    """The methods to run on each case that has images."""
    propagate: Propagated = "correlation_statistics"
    """Whose sigmas go into the fields. A case that lacks them takes its first method, or else `imported`."""
    error_correlation: list[Annotated[float, Field(ge=-1, le=1)]] | None = None
    """ρ between errors 0, 1, 2, ... vectors apart, starting with 1. Without it, ρ is measured on the twin."""
    component_correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """ρ between the errors of u and v, for `R_uv_corrected`."""
    snr: Snr = Snr()

    @field_validator("error_correlation")
    @classmethod
    def _starts_at_lag_zero(cls, rho: list[float] | None) -> list[float] | None:
        if rho is not None and rho[:1] != [1]:
            raise InputError("the list starts at lag 0, where ρ is 1. Write it like [1, 0.5, 0.1]")
        return rho


class Calibration(Section):
    """The synthetic twin of each recording."""

    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """Another seed shows how much the twin's findings owe to chance."""


class Statistics(Section):
    """Time statistics."""

    form: Form = "calibrated"
    """`paper` follows Sciacchitano and Wieneke (2016) with no corrections."""


class MultiDt(Section):
    """Cases of one steady flow that differ in `dt`, from which peak locking is corrected."""

    cases: list[str]
    """Their names: at least three for the mean, and five for the stresses with their uncertainty."""
    reference: str | None = None
    """A case with a much longer `dt`, to compare with."""
    confidence: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Of the bounds, such as 0.95. Without it, that of one sigma."""
    form: Form = "calibrated"
    """`paper` is the published regression, whose intervals are not calibrated."""

    def check(self, cases: dict[str, Case]) -> None:
        members = [*self.cases, *filter(None, [self.reference])]
        for name in members:
            if case_named(name, cases).dt is None:
                raise InputError(f'case "{name}" has no "dt". Give it')
            if cases[name].scale != cases[members[0]].scale:
                raise InputError(
                    f'cases "{members[0]}" and "{name}" differ in scale, so their grids do. Use one set-up'
                )
        if len(self.cases) < 3:
            raise InputError(f"it lists {len(self.cases)} cases, too few for a fit. Give at least three, better eight")
        for first, second in combinations(members, 2):
            if cases[first].dt == cases[second].dt:
                raise InputError(
                    f'cases "{first}" and "{second}" have the same dt, {cases[first].dt:g} s. '
                    "Correct it, or join their files in one case"
                )


def case_named(name: str, cases: dict[str, Case]) -> Case:
    if name not in cases:
        nearest = difflib.get_close_matches(name, cases, 1, 0)[0]
        raise InputError(f'there is no case "{name}". Add it under "cases", or write a name such as "{nearest}"')
    return cases[name]


class Bos(Setup):
    """A density field from the displacements of a case."""

    case: str
    """The case whose vectors are used; usually one with `pairing: reference`."""


class Execution(Section):
    """How the work is cut up. None of it changes the results."""

    batch_size: Annotated[int, Field(ge=1, strict=True)] = 50
    """Pairs per job."""
    keep_dewarped: bool = True
    """`false` deletes each batch's dewarped images once they have been used."""


class Campaign(Section):
    """A pivuq-steps campaign. Paths are relative to this file."""

    output: File = "results"
    """The folder for the results."""
    cases: Annotated[dict[Name, Case], Field(min_length=1)]
    """The recordings by name, or the file of a [sample sheet](#sample-sheets)."""
    evaluation: Evaluation = Evaluation()
    dewarp: Dewarp = Dewarp()
    uncertainty: Uncertainty = Uncertainty()
    calibration: Calibration = Calibration()
    statistics: Statistics = Statistics()
    multi_dt: dict[Name, MultiDt] = {}
    """Groups of cases for the peak-locking correction, by name."""
    bos: dict[Name, Bos] = {}
    """BOS measurements, by name."""
    execution: Execution = Execution()

    @field_validator("cases", "multi_dt", "bos")
    @classmethod
    def _distinct_folders(cls, named: dict[str, Any]) -> dict[str, Any]:
        for name, count in Counter(name.casefold() for name in named).items():
            if count > 1:
                raise InputError(f'two are called "{name}" but for letter case, which some disks ignore. Rename one')
        return named

    @model_validator(mode="after")
    def _has_the_propagated_sigmas(self) -> Self:
        if self.uncertainty.propagate == "imported" and all(case.vectors is None for case in self.cases.values()):
            raise InputError('uncertainty.propagate is "imported", but no case has "vectors". Name a method instead')
        chosen = self.uncertainty.propagate
        if "propagate" in self.uncertainty.model_fields_set and chosen not in (*self.uncertainty.methods, "imported"):
            raise InputError(
                f'uncertainty.propagate is "{chosen}", which uncertainty.methods does not list. Add it there'
            )
        return self

    @model_validator(mode="after")
    def _groups_fit_their_cases(self) -> Self:
        for name, group in self.multi_dt.items():
            with concerning(f"multi_dt.{name}"):
                group.check(self.cases)
        for name, measurement in self.bos.items():
            with concerning(f"bos.{name}"):
                case_named(measurement.case, self.cases)
        return self
