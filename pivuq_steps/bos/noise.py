"""The displacement errors of one frame as a Gaussian random field."""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from pivuq_steps.propagation.error_correlation import ErrorCorrelation


class Noise:
    """Errors with each vector's own sigma and one spatial correlation; dx and dy are independent."""

    def __init__(self, sigma: np.ndarray, correlation: ErrorCorrelation) -> None:
        self._sigma = np.nan_to_num(sigma).astype(np.float32)
        table = correlation.symmetric
        # On a periodic grid wide enough that its ends do not meet, the correlation is diagonal in Fourier space.
        self._shape = [
            fft.next_fast_len(max(size + lags // 2, lags))
            for size, lags in zip(sigma.shape[1:], table.shape, strict=True)
        ]
        wrapped = np.zeros(self._shape)
        wrapped[np.ix_(*(np.arange(lags) - lags // 2 for lags in table.shape))] = table
        spectrum = np.maximum(fft.fft2(wrapped).real, 0)  # a list of coefficients need not be a possible correlation
        self._root = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)[..., None]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Samples as columns. One complex transform gives both components."""
        _, rows, columns = self._sigma.shape
        white = rng.standard_normal((*self._shape, 2 * count), np.float32)
        white *= self._root
        field = fft.fft2(white.view(np.complex64), axes=(0, 1), norm="ortho", overwrite_x=True)[:rows, :columns]
        out = np.empty((2, rows, columns, count), np.float32)
        for part, sigma, target in zip((field.real, field.imag), self._sigma, out, strict=True):
            np.multiply(part, sigma[..., None], out=target)
        return out.reshape(-1, count)

    def variance_through(self, operator: LinearOperator, nodes: np.ndarray) -> np.ndarray:
        """The exact variance at some of the operator's outputs, from its adjoint: the law of propagation, eq. 2."""
        impulses = np.zeros((operator.shape[0], nodes.size), np.float32)
        impulses[nodes, np.arange(nodes.size)] = 1
        influence = operator.rmatmat(impulses).reshape(*self._sigma.shape, -1) * self._sigma[..., None]
        spectra = fft.fft2(influence, self._shape, axes=(1, 2), norm="ortho") * self._root
        return np.sum(spectra.real**2 + spectra.imag**2, axis=(0, 1, 2), dtype=float)
