"""Axisymmetric reconstruction: both deflections are inverted by the ring method, and the gradient is integrated."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import make_interp_spline

from pivuq_steps.bos.integration import connected, integrator, single, trapezoid_defect
from pivuq_steps.bos.reconstruction import Reconstruction, edge_nodes
from pivuq_steps.displacement.windows import interpolation

_RAGGED = 2  # rings
_FINER = 8  # rings to each one where truncation is estimated; they leave a few per cent of the ring method's error
_SPLINE_DEGREE = 5  # its own error must be well below that of the cubic interpolation that it is to judge


def abel(
    y: np.ndarray, x: np.ndarray, sigma: np.ndarray, *, axis: tuple[str, float], edges: Collection[str]
) -> Reconstruction:
    """The field about the axis ("y", row) or ("x", column), from the mean of the two sides where both are seen.

    A ring needs only the rays outside it, so a body on the axis costs nothing but the rings that it fills.
    """
    index = np.arange(sigma.size).reshape(sigma.shape)
    across, along, valid = y, x, np.isfinite(sigma).all(axis=0)
    sides = {"top": "bottom", "bottom": "bottom", "left": "left", "right": "right"}
    if axis[0] == "x":  # the work is done with the axis horizontal, and r downward
        across, along, valid, index = x, y, valid.T, index[::-1].swapaxes(1, 2)
        sides = {"left": "bottom", "right": "bottom", "top": "left", "bottom": "right"}
    step = across[1] - across[0]
    r = step * np.arange(int(np.abs(across - axis[1]).max() / step + 1e-6) + 1)

    (below, seen_below), (above, seen_above) = (_rays(across, axis[1] + sign * r, valid) for sign in (1, -1))
    count = seen_below.astype(int) + seen_above
    mean = sparse.diags_array(1 / np.maximum(count, 1).ravel())
    folded = sparse.block_diag([mean @ (below + above), mean @ (below - above)])
    # Beyond a station's outermost ray the fluid counts as undisturbed, unless that ray lies well inside the others'.
    ring = np.arange(r.size)[:, None]
    outermost = np.where(count > 0, ring, -1).max(axis=0)
    rings = np.logical_and.accumulate(((count > 0) | (ring > outermost))[::-1])[::-1]
    rings &= (ring <= outermost) & (outermost >= outermost.max() - _RAGGED)
    inverses = [sparse.kron(inverse, sparse.eye_array(along.size)) for inverse in ring_inverses(r.size, step)]

    reference = edge_nodes(rings.shape, {sides[edge] for edge in edges})
    if "bottom" in map(sides.get, edges):
        reference |= ring == outermost
    known = connected(rings, reference)
    # Weights of r make this the Poisson equation in cylindrical coordinates, and spare the noisy rings near the axis.
    variance = np.broadcast_to(1 / (r[:, None] / step + 0.5), (2, *known.shape))
    gathered = folded @ sparse.eye_array(sigma.size, format="csr")[index.ravel()]
    integral, _ = integrator(known, reference, (step, along[1] - along[0]), variance)
    if axis[0] == "x":
        turned = sparse.eye_array(known.size, format="csr")[np.arange(known.size).reshape(known.shape).T.ravel()]
        integral = single(turned) @ integral
    operator = integral @ single(sparse.block_diag(inverses)) @ single(gathered)

    def truncation(displacement: np.ndarray) -> np.ndarray:
        """The same steps, each of a higher order, less the operator's result."""
        spline = make_interp_spline(across, displacement.ravel()[index], min(_SPLINE_DEGREE, across.size - 1), axis=1)
        lower, upper = (spline(np.clip(axis[1] + sign * r, across[0], across[-1])) for sign in (1, -1))
        upper[1] *= -1
        rays = (lower * seen_below + upper * seen_above) / np.maximum(count, 1)
        # Zeros in a body would be a step, at which the splines ring.
        rays = np.where((count == 0) & (ring < outermost), (lower + upper) / 2, rays)
        gradient = np.array(_fine_inverses(r.size)) @ rays / step
        return integral.matvec((gradient + trapezoid_defect(gradient)).ravel()) - operator.matvec(displacement.ravel())

    if axis[0] == "y":
        return Reconstruction(operator, {"r": r, "x": x}, known, rings & ~known, truncation=truncation)
    return Reconstruction(operator, {"y": y, "r": r}, known.T, (rings & ~known).T, truncation=truncation)


def ring_inverses(count: int, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrices from ∫∂/∂x dz and ∫∂/∂y dz at 0, step, ... to ∂/∂x and ∂/∂r there (eqs. 17 and 18).

    Each gradient is constant within the ring about its radius.
    """
    ray = np.arange(count)[:, None]
    bounds = np.maximum(np.arange(count + 1) - 0.5, ray)
    axial = 2 * np.diff(np.sqrt(bounds**2 - ray**2), axis=1)
    radial = 2 * ray[1:] * np.diff(np.arccosh(bounds[1:] / ray[1:]), axis=1)[:, 1:]
    of_axial, of_radial = (linalg.solve_triangular(step * paths, np.eye(len(paths))) for paths in (axial, radial))
    return of_axial, np.pad(of_radial, ((1, 0), (1, 0)))  # on the axis, ∂/∂r is zero


@lru_cache(maxsize=8)
def _fine_inverses(count: int) -> tuple[np.ndarray, ...]:
    """`ring_inverses` of unit step, by way of thinner rings and a spline through the rays, which end in zeros."""
    places = np.arange(-count - _SPLINE_DEGREE, count + _SPLINE_DEGREE + 1)[:, None]
    thin = np.arange(count * _FINER) / _FINER
    even = (np.abs(places) == np.arange(count)).astype(float)
    mirrored = (even, even * np.sign(places))  # across the axis, the axial deflection is even and the radial one odd
    return tuple(
        inverse[::_FINER] @ make_interp_spline(places[:, 0], rays, _SPLINE_DEGREE)(thin)
        for inverse, rays in zip(ring_inverses(thin.size, 1 / _FINER), mirrored, strict=True)
    )


def _rays(across: np.ndarray, positions: np.ndarray, valid: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Interpolation of every column to `positions`, and where it is possible: cubic, or linear beside a gap."""
    step = across[1] - across[0]
    place = (positions - across[0]) / step
    inside = ((place > -1e-6) & (place < across.size - 1 + 1e-6))[:, None]
    cubic = interpolation(place, across.size)
    linear = sparse.csr_array(np.maximum(1 - np.abs(place[:, None] - np.arange(across.size)), 0))
    seen, total = np.zeros((positions.size, valid.shape[1]), bool), 0
    for matrix in (cubic, linear):
        usable = inside & ~seen & (abs(matrix) @ (~valid).astype(float) < 1e-6)
        total = total + sparse.diags_array(usable.ravel().astype(float)) @ sparse.kron(
            matrix, sparse.eye_array(valid.shape[1])
        )
        seen |= usable
    return sparse.csr_array(total), seen
