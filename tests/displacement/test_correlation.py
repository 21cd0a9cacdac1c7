import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

from pivuq_steps.compiled.lanes import LANES
from pivuq_steps.displacement.correlation import Correlator, whiten, window_corners
from pivuq_steps.displacement.fourier import Transforms
from pivuq_steps.displacement.matching import Centred
from pivuq_steps.displacement.windows import covering_grid


def circular_correlation(a, b, axes):
    shape = [a.shape[axis] for axis in axes]
    return np.fft.irfft2(np.fft.rfft2(a, axes=axes).conj() * np.fft.rfft2(b, axes=axes), shape, axes=axes)


@given(st.integers(8, 130))
@example(32)
@example(31)
@example(96)
def test_transforms_of_any_size_equal_numpys_however_bright_the_other_lanes(size):
    transforms = Transforms(size)
    brightness = np.geomspace(1e-3, 1e5, LANES)
    transforms.tiles[:] = np.random.default_rng(size).standard_normal(transforms.tiles.shape) * brightness
    expected = circular_correlation(*transforms.tiles[:, :size].transpose(2, 0, 1, 3).astype(float), (0, 1))
    found = transforms.planes(transforms.cross_spectra())
    np.testing.assert_allclose(found / brightness**2, expected / brightness**2, atol=1e-5 * size)


@given(st.integers(8, 40), st.sampled_from([0, 0.5, 0.7]), st.sampled_from(["square", "gaussian"]))
@example(16, 0.7, "square")
@example(20, 0.7, "gaussian")
def test_each_window_gets_its_own_plane_and_peak_ratio(window, overlap, weighting):
    a, noise = np.random.default_rng(window).standard_normal((2, 90, 190)).astype(np.float32)
    b, grid = np.roll(a, (1, -2), (0, 1)) + noise / 4, covering_grid(a.shape, window, overlap, weighting)
    correlator, size = Correlator(grid), grid.x.support
    planes = [correlator.planes(spectra).copy() for spectra in correlator.spectra(Centred(a, b, None, None))]
    ratio = correlator.on_grid([correlator.peaks(block) for block in planes])[2].ravel()

    taper = np.sqrt(np.outer(*[grid.x.profile(np.arange(size) - (size - 1) / 2)] * 2))
    padded = np.pad([a, b], ((0, 0), (size, size), (size, size)))
    tiles = np.array([padded[:, y : y + size, x : x + size] for y, x in window_corners(grid, size) + size])
    tiles = (tiles - (tiles * taper).sum((2, 3), keepdims=True) / taper.sum()) * taper
    expected = circular_correlation(tiles[:, 0], tiles[:, 1], (1, 2))
    np.testing.assert_allclose(np.concatenate(planes, 2).transpose(2, 0, 1)[: len(tiles)], expected, atol=1e-4 * size)
    summits = np.where(expected == ndimage.maximum_filter(expected, (1, 3, 3), mode="wrap"), expected, 0)
    second, top = np.sort(summits.reshape(len(tiles), -1))[:, -2:].T
    assert np.isfinite(ratio).mean() > 0.95
    np.testing.assert_allclose(ratio[np.isfinite(ratio)], (top / second)[np.isfinite(ratio)], rtol=1e-3)


@pytest.mark.parametrize("magnitude", [1e-25, 1, 1e25])
def test_whitening_keeps_the_phase_at_any_magnitude(magnitude):
    spectra = np.tile(np.float32([[3], [-4]]) * np.float32(magnitude), (8, 5, 1, LANES))
    white = whiten(spectra, np.full((8, 5), 2, np.float32))
    np.testing.assert_allclose(white[3, 2, :, 7], [1.2, -1.6], rtol=1e-6)
    assert white[0, 0, :, 7].tolist() == [2, 0]
