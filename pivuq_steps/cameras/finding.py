"""The step that finds a target's marks in its images, and gives each its place in the world."""

import json
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pivuq_steps.cameras.axes import Direction, axes_of, directions, from_origin, turn_towards
from pivuq_steps.cameras.charuco import Board
from pivuq_steps.cameras.corners import checker_corners
from pivuq_steps.cameras.lattice import Grid
from pivuq_steps.cameras.level_step import height_of_second_level
from pivuq_steps.cameras.levels import dot_levels
from pivuq_steps.cameras.marks import FEWEST_MARKS, marks_dataset
from pivuq_steps.cameras.planes import Reference, linked, require_order
from pivuq_steps.datasets.checks import require_choice
from pivuq_steps.errors import DoubtfulResult, InputError, concerning

_PICTURE = 700  # px along the longer side of the copy that the result keeps
Pixel = Sequence[float]


def find_marks(
    images: Sequence[ArrayLike],
    z: Sequence[float],
    *,
    pitch: float,
    kind: Literal["dots", "checkerboard", "charuco"] = "dots",
    origin: Pixel | None = None,
    plane_origins: Sequence[Pixel | None] | None = None,
    poses: Iterable[ArrayLike] = (),
    levels: Literal[1, 2] | None = None,
    level_step: float | None = None,
    origin_level: Literal["front", "back"] | None = None,
    x_axis: Direction | None = None,
    y_axis: Direction | None = None,
    behind: bool = False,
    names: Sequence[str] = (),
) -> xr.Dataset:
    """Find the marks of a calibration target, and number them from its origin.

    Parameters
    ----------
    images
        Grey images (rows, columns) of the target in parallel planes. One is enough for a single view.
    z
        The position of each plane in m, towards the cameras. On a plate with two levels, that of the origin's level.
    pitch
        The distance in m between neighbouring marks of one level, along x and along y.
    kind
        Dots may be bright or dark. A ChArUco board needs OpenCV; its dictionary and size are found.
    origin
        Column and row near the mark at x = y = 0, in the plane nearest to z = 0. Without it, the mark nearest to the
        middle of the image, which will not do for two cameras.
    plane_origins
        The same for each plane, or None for those to which the origin can be followed.
    poses
        Images of the target held in any other poses. They show the lens where the planes do not.
    levels
        Either 1, or 2 for dots on a second level amid those of the first. Without it, the images tell.
    level_step
        The distance in m between two levels. Several planes measure it; a single one is flat without it.
    origin_level
        Whether the origin's level is the nearer to this camera, for when the images cannot tell.
    x_axis, y_axis
        Roughly where they point in the image: "right", "up", "left", "down", or degrees counter-clockwise from
        "right". Give both for a view through a mirror.
    behind
        Whether the camera looks from negative z. Then x points left unless it is given.
    names
        Of the planes' images and then of the poses', for messages.

    Returns
    -------
    xarray.Dataset
        Along ``mark``: ``x``, ``y`` and ``z`` in m; ``column`` and ``row`` in px, with a pixel's centre at whole
        numbers; the number of its ``image``; its ``level``; and ``placed``, which is false in the free poses, where x
        and y are those on the board. ``picture`` is a small copy of the origin's plane. `fit_camera` takes it.

    References
    ----------
    Garrido-Jurado S, Muñoz-Salinas R, Madrid-Cuevas F J and Marín-Jiménez M J (2014) Automatic generation and
    detection of highly reliable fiducial markers under occlusion. Pattern Recognit. 47, 2280–2292.
    https://doi.org/10.1016/j.patcog.2014.01.005

    Examples
    --------
    >>> z = [-0.002, 0.0, 0.002]
    >>> images = [render_target(Optics(yaw=35), plane, "dots", pitch=0.004) for plane in z]
    >>> marks = find_marks(images, z, pitch=0.004, origin=[127, 127])
    >>> first = marks.where((marks.x == 0) & (marks.y == 0), drop=True)
    >>> (first.column - 127.5).values.round().astype(int).tolist()
    [6, 0, -6]
    """
    require_choice("kind", kind, "dots", "checkerboard", "charuco")
    origins = list(plane_origins or [None] * len(z))
    if not 0 < len(images) == len(z) == len(origins) or not pitch > 0 or not np.isfinite(z).all():
        raise InputError(
            f"{len(images)} images have {len(z)} z and a pitch of {pitch}. Give each its z, and a pitch above 0."
        )

    def name(index: int) -> str:
        return names[index] if index < len(names) else f"image {index + 1}"

    first, wanted = int(np.argmin(np.abs(z))), directions(x_axis, y_axis, behind)
    planes = [_grey(image, name(index), np.shape(images[first])) for index, image in enumerate(images)]
    shape = planes[first].shape
    for a, b in combinations(range(len(z)), 2):
        if z[a] == z[b] or np.array_equal(planes[a], planes[b]):
            what = "have the same z" if z[a] == z[b] else "are the same picture"
            raise InputError(f"{name(a)} and {name(b)} {what}. Give each plane its own image and its own z.")
    if kind == "dots" and levels is None and (level_step or origin_level):
        levels = 2
    search = _search(kind, planes[first])
    with concerning(name(first)):
        own = _enough(search(planes[first], levels), kind, levels)
        advice = 'If the plate has two levels, or staggered rows, write "levels: 2". ' * (kind == "dots" and not levels)
        turn = turn_towards(own[0], wanted, advice)
        own = [grid.turned(turn) for grid in own]
        given = origin if origin is not None else origins[first]
        start = own[0].pixels[own[0].nearest(np.array(shape[::-1]) / 2)] if given is None else given
        found = {first: from_origin(own, start, shape)}
    reference, settled = Reference(found[first], shape), {first}
    for index in (index for index in range(len(z)) if index != first):
        with concerning(name(index)):
            grids = _enough(search(planes[index], len(own)), kind, len(own))
            aligned = turn if kind == "charuco" else turn_towards(grids[0], axes_of(own[0]))
            found[index] = [grid.turned(aligned) for grid in grids]
            if kind == "charuco":
                found[index] = [found[index][0].moved(found[first][0].places[0] - own[0].places[0])]
                settled.add(index)
            elif (pixel := origins[index]) is not None:
                found[index] = from_origin(found[index], pixel, shape)
                settled.add(index)
    depths = (np.array(z, float) - z[first]) / pitch * (-1 if behind else 1)
    titles = [name(index) for index in range(len(z))]
    stack = [found[index] for index in range(len(z))]
    if len(z) > 1:
        require_order(reference, stack, depths, titles, behind)
        stack = linked(reference, stack, depths, titles, settled)
    height, estimated = 0.0, False
    if len(own) == 2:
        known = height_of_second_level(reference, stack, depths, level_step and level_step / pitch, origin_level)
        if known is None:
            stack = [grids[:1] for grids in stack]
        else:
            height, estimated = known * pitch * (-1 if behind else 1), level_step is None

    parts = [
        _marks(grid, pitch, z[index] + level * height, index, True, level)
        for index, grids in enumerate(stack)
        for level, grid in enumerate(grids)
    ]
    for index, image in enumerate(poses, len(z)):
        titles.append(name(index))
        grid = search(_grey(image, name(index), shape), len(own))[0]
        if _is_enough([grid]):
            parts.append(_marks(grid, pitch, 0.0, index, False, 0))
        else:
            message = (
                f"{name(index)} shows only {len(grid)} marks, and is left out. Replace it, or take it off the list."
            )
            warnings.warn(message, DoubtfulResult, stacklevel=2)
    marks = xr.concat(parts, "mark").assign(picture=_picture(planes[first]))
    return marks.assign_attrs(
        image_shape=list(shape),
        image_names=json.dumps(titles),
        origin_image=first,
        origin_is_given=int(given is not None),
        pitch=pitch,
        level_step_is_estimated=int(estimated),
    )


def _grey(image: ArrayLike, name: str, shape: tuple[int, ...]) -> np.ndarray:
    grey = np.asarray(image, np.float32)
    if grey.ndim != 2 or min(grey.shape) < 16:
        raise InputError(f"{name} has the shape {grey.shape}. Give a grey image, as rows and columns.")
    if grey.shape != shape:
        raise InputError(
            f"{name} is {grey.shape[1]} × {grey.shape[0]} px, but the origin's plane is {shape[-1]} × {shape[0]} px. "
            "All images of a camera must have one size: replace the odd one."
        )
    finite = np.isfinite(grey)
    return grey if finite.all() else np.where(finite, grey, np.median(grey[finite]) if finite.any() else np.float32(0))


def _search(kind: str, first: np.ndarray) -> Callable[[np.ndarray, int | None], list[Grid]]:
    """What finds the marks of each level in an image."""
    if kind == "dots":
        return dot_levels
    corners = Board(first).corners if kind == "charuco" else checker_corners
    return lambda image, levels: [corners(image)]


def _is_enough(grids: list[Grid]) -> bool:
    lines = min(len(np.unique(axis)) for axis in np.vstack([grid.places for grid in grids]).T)
    return sum(map(len, grids)) >= FEWEST_MARKS and lines >= 3 and min(map(len, grids)) >= 4


def _enough(grids: list[Grid], kind: str, levels: int | None) -> list[Grid]:
    if not _is_enough(grids):
        raise InputError(
            f'only {sum(map(len, grids))} marks of a target of the kind "{kind}" were found, and it takes '
            f'{FEWEST_MARKS} in three rows and columns. Check "kind", and that the target is lit and in focus.'
        )
    if kind == "dots" and levels == 2 and len(grids) == 1:
        raise InputError('no second level of dots was found amid the first. Check the image, or write "levels: 1".')
    return grids


def _marks(grid: Grid, pitch: float, z: float, image: int, placed: bool, level: int) -> xr.Dataset:
    points = np.column_stack([grid.places * pitch, np.full(len(grid), z)])
    return marks_dataset(points, grid.pixels, image=image, placed=placed, level=level)


def _picture(image: np.ndarray) -> xr.DataArray:
    shrink = -(-max(image.shape) // _PICTURE)
    dims = ("picture_row", "picture_column")
    whole = xr.DataArray(
        image, {dim: np.arange(size, dtype=float) for dim, size in zip(dims, image.shape, strict=True)}, dims
    )
    small = whole.coarsen(dict.fromkeys(dims, shrink), boundary="trim").reduce(np.mean)
    return small.assign_attrs(long_name="the target in the origin's plane", units="1")
