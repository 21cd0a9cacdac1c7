"""The interface between a reconstruction and the Monte Carlo engine, and the planar reconstruction."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pivuq_steps.bos.integration import connected, integrator, trapezoid_defect

_SIDES: dict[str, Any] = {"left": np.s_[:, 0], "right": np.s_[:, -1], "top": np.s_[0], "bottom": np.s_[-1]}


class Reconstruction(NamedTuple):
    """A linear map from displacements to a field, all in px and in the image frame.

    A reconstruction method is any ``function(y, x, sigma) -> Reconstruction``. ``y`` and ``x`` are the vectors' rows
    and columns, and ``sigma`` is (2, y, x) with NaN where there is no vector. The set-up turns the field into n - n0.

    Parameters
    ----------
    operator
        From (dx, dy), flattened in that order, to the flattened field. It needs its adjoint too.
    coords
        The field's two dimensions in order, each "y", "x" or "r", with their positions in px.
    known
        Where the field is determined.
    cut_off
        Where it has data but no path to a reference.
    lift
        From values on the vectors' grid, of which those on the reference count, to what they add to the field.
    truncation
        From (dx, dy) without gaps, (2, y, x), to the flattened field that an endlessly fine grid would add to that of
        `operator`. Without it, the total uncertainty leaves truncation out.

    References
    ----------
    Moumen et al. (2022), J. Vis. 25, 945–965. https://doi.org/10.1007/s12650-022-00838-7

    Examples
    --------
    >>> from scipy.sparse import eye, kron
    >>> from scipy.sparse.linalg import aslinearoperator
    >>> def along_rows(y, x, sigma):  # sums dx from the left edge, and ignores dy
    ...     matrix = kron([[1, 0]], kron(eye(y.size), np.tri(x.size, k=-1) * (x[1] - x[0])))
    ...     known = np.isfinite(sigma).all(axis=0)
    ...     return Reconstruction(aslinearoperator(matrix), {"y": y, "x": x}, known, np.zeros_like(known))
    >>> along_rows(np.zeros(1), np.array([0, 16, 32]), np.ones((2, 1, 3))).operator @ np.ones(6)
    array([ 0., 16., 32.])
    """

    operator: LinearOperator
    coords: dict[str, np.ndarray]
    known: np.ndarray
    cut_off: np.ndarray
    lift: LinearOperator | None = None
    truncation: Callable[[np.ndarray], np.ndarray] | None = None


def poisson(
    y: np.ndarray, x: np.ndarray, sigma: np.ndarray, *, edges: Collection[str], weighted: bool
) -> Reconstruction:
    """The field whose gradient best fits the displacements, and which is zero on `edges` (eqs. 14 and 16)."""
    valid = np.isfinite(sigma).all(axis=0)
    reference = edge_nodes(valid.shape, edges)
    known = connected(valid, reference)
    variance = None
    if weighted and valid.any() and (typical := np.median(sigma[:, valid])) > 0:
        # A sigma that is small by chance must not make its vector a rigid link.
        variance = np.where(valid, np.maximum(sigma / typical, 0.2) ** 2, 1)
    operator, lift = integrator(known, reference, (y[1] - y[0], x[1] - x[0]), variance)

    def truncation(displacement: np.ndarray) -> np.ndarray:
        return operator.matvec(trapezoid_defect(displacement).ravel())

    return Reconstruction(operator, {"y": y, "x": x}, known, valid & ~known, lift, truncation)


def edge_nodes(shape: tuple[int, ...], edges: Collection[str]) -> np.ndarray:
    """The outermost nodes on these sides of a grid."""
    nodes = np.zeros(shape, bool)
    for edge in edges:
        nodes[_SIDES[edge]] = True
    return nodes
