"""Whether a measurement's references can carry its field."""

import warnings

import numpy as np
import xarray as xr

from pivuq_steps.bos.frames import COMPONENTS, Frames
from pivuq_steps.bos.reconstruction import Reconstruction, edge_nodes
from pivuq_steps.bos.setup import Quantity, Setup
from pivuq_steps.bos.tails import tail
from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.scores import rms

_ISLAND = 0.02  # a cut-off share of the field below this is stray vectors, not a region


def check_references(layout: Reconstruction, cut_off: str) -> None:
    """Stop or warn if a region has no path to a reference edge."""
    if not layout.known.any():
        raise InputError(
            "the whole field is cut off from any reference: no vector lies on the reference_edges, or in the "
            "undisturbed region. Choose edges that are neither masked nor blank."
        )
    if has_cut_off_region(layout):
        spans = zip(layout.coords.items(), np.nonzero(layout.cut_off), strict=True)
        place = " and ".join(f"{dim} = {at[index.min()]:g} to {at[index.max()]:g}" for (dim, at), index in spans)
        finding = (
            f"{_cut_off_share(layout):.0%} of the field, within {place} px, is cut off from the reference_edges by "
            "masked or missing vectors"
        )
        if cut_off == "error":
            raise InputError(
                f"{finding}, so its density is unknown. Add an edge that it touches, or leave a path to it."
            )
        warnings.warn(
            f"{finding}. Its density rests on vectors interpolated across the gaps, and has no error bars. Add an edge "
            "that it touches or, if the pattern blurs in the gaps, move the background closer.",
            DoubtfulResult,
            stacklevel=3,
        )


def has_cut_off_region(found: Reconstruction) -> bool:
    return _cut_off_share(found) > _ISLAND


def _cut_off_share(found: Reconstruction) -> float:
    return found.cut_off.sum() / max((found.cut_off | found.known).sum(), 1)


def check_edges(vectors: xr.Dataset, frames: Frames, setup: Setup, *, continuable: bool) -> bool:
    """Warn if the pattern moves on a reference edge, since n is then not n0 all along it.

    The result says whether the total uncertainty can hold that error. It needs a reconstruction that is `continuable`
    beyond the grid, and a deflection that falls toward each such edge.
    """
    mean = vectors[list(COMPONENTS)].mean("pair").transpose(*VECTORS).to_dataarray().values
    displacement = frames.without_shift(mean[:2])
    size, sigma = np.hypot(*displacement), np.nan_to_num(np.hypot(*mean[2:]))
    if not sigma.any():  # the noise shows in second differences
        sigma = sigma + np.nan_to_num(np.nanmedian(np.abs(np.diff(mean[:2], 2)))) / 0.6745 / 3**0.5
    disturbed, estimated = [], continuable
    for edge in setup.edges:
        if setup.axis and _beside_axis(vectors, edge, *setup.axis.place):
            continue
        on_edge = edge_nodes(size.shape, [edge]) & np.isfinite(size)
        if on_edge.any() and rms(size[on_edge]) > max(4 * rms(sigma[on_edge]), 0.03 * np.nanmax(size)):
            disturbed.append(f"{edge} ({rms(size[on_edge]):.2f} px)")
            estimated = estimated and tail(displacement, np.zeros((*displacement.shape, 1)), edge) is not None
    if disturbed:
        held = "only the total uncertainty holds, by extrapolation" if estimated else "the error bars leave out"
        warnings.warn(
            f"the pattern moves on the reference edges {', '.join(disturbed)}, so n may not be n0 there, which "
            f'{held}. Choose other reference_edges or, if the camera shook, give "undisturbed".',
            DoubtfulResult,
            stacklevel=3,
        )
    return estimated


def edges_at_rest(vectors: xr.Dataset, setup: Setup) -> list[str]:
    """The edges beyond which the method takes the fluid as undisturbed.

    An Abel inversion does so beyond its outermost ring, whichever edges are references.
    """
    if setup.axis is None:
        return list(setup.edges)
    dim, axis = setup.axis.place
    positions = vectors[dim].values
    before, after = ("top", "bottom") if dim == "y" else ("left", "right")
    ends = [edge for edge in setup.edges if edge not in (before, after)]
    reach = {before: axis.value - positions[0], after: positions[-1] - axis.value}
    return ends + [edge for edge in reach if reach[edge] > max(reach.values()) - (positions[1] - positions[0])]


def _beside_axis(vectors: xr.Dataset, edge: str, dim: str, axis: Quantity) -> bool:
    """Whether the field ends at its axis on this side."""
    ends = {"x": {"left": 0, "right": -1}, "y": {"top": 0, "bottom": -1}}[dim]
    positions = vectors[dim].values
    return edge in ends and abs(positions[ends[edge]] - axis.value) <= 2 * (positions[1] - positions[0])
