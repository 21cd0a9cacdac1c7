"""Finding the corners of a checkerboard, as the saddles of its brightness. A part of the board is enough."""

import numpy as np
from scipy import ndimage

from pivuq_steps.cameras.lattice import Grid, Spots, grid_of, largest_lattice, links, shrunk
from pivuq_steps.cameras.lighting import light_slopes

_RING = np.exp(2j * np.pi * np.arange(24) / 24)
_ODD_STEPS = np.array([(1, 0), (0, 1), (2, 1), (2, -1), (1, 2), (1, -2)])


def checker_corners(image: np.ndarray) -> Grid:
    """The largest lattice of saddles, which are sought in ever smaller copies for the sake of blurred boards."""
    best, most, small, shrink = Grid(np.empty((0, 2)), np.empty((0, 2))), 0, image, 1
    while min(small.shape) >= 64:
        spots = _saddles(small).enlarged(shrink)
        if len(spots.pixels) > len(best) and links(numbered := largest_lattice(spots)) > most:
            best, most = grid_of(spots, numbered), links(numbered)
        small, shrink = shrunk(small, 2), 2 * shrink
    if len(best) < 6:
        return best
    best = _along_edges(image, best)
    sides = np.linalg.svd(best.cell(best.places), compute_uv=False)[:, 1]
    return sharpened(image, best, np.clip(sides / 8, 1.0, 8.0))


def _saddles(image: np.ndarray) -> Spots:
    smooth = ndimage.gaussian_filter(image, 1.5)
    by_y, by_x = np.gradient(smooth)
    (xy, xx), yy = np.gradient(by_x), np.gradient(by_y, axis=0)
    strength = np.sqrt(np.maximum(xy**2 - xx * yy, 0))
    peaks = (strength == ndimage.maximum_filter(strength, 5)) & (strength > 0.05 * strength.max())
    rows, columns = np.nonzero(peaks)
    pixels = np.stack([columns, rows], -1).astype(float)
    kept = _is_crossing(smooth, pixels, np.full(len(pixels), 4.0))
    xx, xy, yy, strength = (values[rows[kept], columns[kept]] for values in (xx, xy, yy, strength))
    # A corner has no outline. Its contrast stands in for a size, so that the noise's saddles are unlike the board's.
    outline = np.sqrt(strength)[:, None, None] * np.eye(2)
    return Spots(pixels[kept], outline, np.stack([xx - yy, 2 * xy], -1))


def _along_edges(image: np.ndarray, grid: Grid) -> Grid:
    """In a sheared view, the nearest corner of the other tone can be a knight's move away, across two squares."""

    at = dict(zip(grid.places @ [1, 1j], grid.pixels @ [1, 1j], strict=True))

    def unevenness(step: np.ndarray) -> float:
        move = complex(*step)
        if not (pairs := [(pixel, at[place + move]) for place, pixel in at.items() if place + move in at]):
            return np.inf
        start, end = np.array(pairs).T
        return float(np.median(_sampled(image, np.linspace(start, end, 8)).std(0)))

    basis = np.array(sorted(_ODD_STEPS, key=unevenness)[:2])
    return grid.turned(np.round(np.linalg.inv(basis))) if abs(round(np.linalg.det(basis))) == 1 else grid


def _is_crossing(image: np.ndarray, pixels: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Whether a ring around each pixel is bright and dark twice, and alike on opposite sides."""
    ring = pixels[:, :1] + 1j * pixels[:, 1:] + radii[:, None] * _RING
    power = np.abs(np.fft.rfft(_sampled(image, ring))) ** 2
    return (power[:, 2] > 2 * power[:, 1::2].sum(1)) & (power[:, 2] > power[:, 4::2].sum(1))


def _sampled(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """At pixels that are complex numbers."""
    return ndimage.map_coordinates(image, [pixels.imag, pixels.real], order=1, mode="nearest")


def sharpened(image: np.ndarray, grid: Grid, widths: np.ndarray) -> Grid:
    """Each corner at the saddle of the image blurred by a Gaussian of its width in px. Those that have none go."""
    ring = grid.pixels[:, :1] + 1j * grid.pixels[:, 1:] + widths[:, None] * _RING
    slopes = light_slopes(grid.pixels, _sampled(image, ring).mean(1))
    pixels = np.array([_saddle(image, *corner) for corner in zip(grid.pixels, widths, slopes, strict=True)])
    kept = np.isfinite(pixels[:, 0])
    kept[kept] = _is_crossing(image, pixels[kept], 1.5 * widths[kept] + 0.5)
    return Grid(grid.places[kept], pixels[kept]).without_strays()


def _saddle(image: np.ndarray, start: np.ndarray, width: float, light: np.ndarray) -> np.ndarray:
    """By Newton's method. The blur is that of a window which moves with the estimate, so nothing is interpolated."""
    pixel, reach = start.copy(), int(np.ceil(4 * width))
    for _ in range(10):
        column, row = np.round(pixel).astype(int)
        if min(column, row, image.shape[1] - 1 - column, image.shape[0] - 1 - row) < reach:
            break
        patch = image[row - reach : row + reach + 1, column - reach : column + reach + 1]
        x, y = (np.arange(-reach, reach + 1) + np.array([[column], [row]]) - pixel[:, None]) / width
        patch = patch * np.exp(-width * (light[0] * x + light[1] * y[:, None]))
        across, down = (np.exp(-t * t / 2) * [np.ones_like(t), t, t * t - 1] for t in (x, y))
        slopes = across @ (patch - patch.mean()).T @ down.T  # [i, j] is the i-th derivative by x and the j-th by y
        curvature = np.array([[slopes[2, 0], slopes[1, 1]], [slopes[1, 1], slopes[0, 2]]])
        if np.linalg.det(curvature) >= 0:
            break
        step = -width * np.linalg.solve(curvature, [slopes[1, 0], slopes[0, 1]])
        pixel += step / max(1, np.hypot(*step) / width)
        if np.hypot(*(pixel - start)) > 2 * width + 1:
            break
        if np.hypot(*step) < 2e-3:
            return pixel
    return np.full(2, np.nan)
