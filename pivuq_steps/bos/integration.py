"""Least-squares integration of a gradient on a grid with holes.

Each pair of neighbours should differ by their mean gradient times their distance. The normal equations of that fit are
the five-point Poisson equation with a central-difference source, and with Neumann conditions on every edge, outer or
around a hole, that is not a reference.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from pivuq_steps.compiled.jit import kernel

_GAUSS_ENCKE = (-1 / 12, 11 / 720, -191 / 60480)  # of the 2nd, 4th and 6th differences in that quadrature formula


def connected(valid: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The valid nodes from which a path of valid neighbours leads to a reference node."""
    labels, _ = ndimage.label(valid)
    return np.isin(labels, labels[reference & valid]) & valid


def integrator(
    known: np.ndarray, reference: np.ndarray, steps: tuple[float, float], variance: np.ndarray | None = None
) -> tuple[LinearOperator, LinearOperator]:
    """The map from gradients (along columns, then along rows) at all nodes to the field, which is zero at `reference`.

    A second map gives what values other than zero at `reference` add to the field. `known` must be `connected`.
    `steps` are the distances between rows and between columns. `variance`, shaped like the gradients, weights the fit.
    """
    index, size = np.arange(known.size).reshape(known.shape), known.size
    variance = np.ones((2, *known.shape)) if variance is None else variance
    normal, source = sparse.csr_array((size, size)), []
    for component, (before, after) in enumerate(((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1, :], np.s_[1:, :]))):
        both, step = known[before] & known[after], steps[1 - component]
        weight = 1 / (variance[component][before] + variance[component][after])[both] / step**2
        start, end = (sparse.eye_array(size, format="csr")[index[side][both]] for side in (before, after))
        weighted = (end - start).T @ sparse.diags_array(weight)
        normal = normal + weighted @ (end - start)
        source.append(weighted @ (start + end) * step / 2)
    free = np.flatnonzero(known & ~reference)
    chosen = sparse.eye_array(size, format="csr")[free]
    scale = normal.diagonal().max() or 1.0
    solve = _Factorised((chosen @ normal @ chosen.T / scale).tocsc())
    fixed, inward = sparse.diags_array((known & reference).ravel().astype(float)), single(chosen.T) @ solve
    lift = single(fixed) + inward @ single(-chosen @ normal @ fixed / scale)
    return inward @ single(chosen @ sparse.hstack(source) / scale), lift


def trapezoid_defect(gradient: np.ndarray) -> np.ndarray:
    """What to add to a gradient (along columns, then along rows) so that the trapezoidal rule integrates it exactly."""
    defect = np.zeros(gradient.shape)
    for component, axis in ((0, 1), (1, 0)):
        difference = gradient[component]
        if difference.shape[axis] < 3:
            continue
        for coefficient in _GAUSS_ENCKE:
            ends = [(1, 1) if dim == axis else (0, 0) for dim in (0, 1)]
            difference = np.pad(np.diff(difference, 2, axis), ends, "edge")
            defect[component] += coefficient * difference
    return defect


def single(matrix: sparse.sparray) -> LinearOperator:
    """A sparse matrix as an operator that keeps blocks of samples in single precision."""
    return aslinearoperator(sparse.csr_array(matrix, dtype=np.float32))


class _Factorised(LinearOperator):
    """The inverse of a symmetric positive definite matrix. It is factorised once, and solves many samples at a time."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        super().__init__(np.float32, matrix.shape)
        if matrix.shape[0]:
            lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            lower = sparse.tril(lu.L, -1, format="csr")
            self._order, self._pivots = lu.perm_c, lu.U.diagonal()
            self._lower = (lower.indptr, lower.indices, lower.data)

    def _matmat(self, block: np.ndarray) -> np.ndarray:
        if not self.shape[0]:
            return block
        work = np.empty(block.shape, np.result_type(block, np.float32))
        work[self._order] = block
        starts, columns, values = self._lower
        _substitute(starts, columns, values.astype(work.dtype), self._pivots.astype(work.dtype), work)
        return work[self._order]

    def _adjoint(self) -> LinearOperator:
        return self


@kernel
def _substitute(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    """Solve L D Lᵀ in place. Samples lie side by side, so the inner loops vectorise, which SuperLU's do not."""
    rows, samples = x.shape
    row = np.empty(samples, x.dtype)
    for i in range(rows):
        row[:] = 0
        for n in range(starts[i], starts[i + 1]):
            other, factor = x[columns[n]], values[n]
            for s in range(samples):
                row[s] += factor * other[s]
        for s in range(samples):
            x[i, s] -= row[s]
    for i in range(rows):
        for s in range(samples):
            x[i, s] /= pivots[i]
    for i in range(rows - 1, -1, -1):
        for s in range(samples):
            row[s] = x[i, s]
        for n in range(starts[i], starts[i + 1]):
            other, factor = x[columns[n]], values[n]
            for s in range(samples):
                other[s] -= factor * row[s]
