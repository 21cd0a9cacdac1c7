"""Fourier transforms of `LANES` square windows at once, of any size.

SciPy's transforms of so small a window spend their time on moving it about. Here a vector register holds the same pixel
of several windows, so nothing is shuffled. Complex arrays have an axis of two, real and imaginary, before the lanes.
"""

from functools import cache
from typing import Any

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import LANES, aligned, load, same, start_of, store


class Transforms:
    """The transforms for windows of one size, with their buffers. Each thread needs its own."""

    def __init__(self, size: int) -> None:
        self.tiles = aligned(size, size + 1, 2, LANES)
        """(y, x, frame). The spare column keeps the elements of a column out of each other's way in the cache."""
        self._cross, self._planes = aligned(size, size // 2 + 1, 2, LANES), aligned(size, size, LANES)
        self._line, self._plan = aligned(1, size, 2, LANES), (*_factors(size), aligned(size, 2, LANES))

    def cross_spectra(self) -> np.ndarray:
        """conj(A) B / size² of the two frames in `tiles`, which are used up: (ky, kx ≥ 0, complex)."""
        _cross_spectra(self.tiles, *self._plan, self._cross)
        return self._cross

    def planes(self, cross: np.ndarray) -> np.ndarray:
        """The circular correlations (y, x), with zero lag first, from `cross`, which is used up."""
        _planes(cross, *self._plan, self._line, self._planes)
        return self._planes


@cache
def _factors(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A line's radices, the cosine and sine of -2π k / size in turn, and where its transform leaves each frequency."""
    radices, place, rest = [], np.zeros(1, np.int64), size
    while rest > 1:
        radix = next(factor for factor in (4, *range(2, rest + 1)) if rest % factor == 0)
        rest //= radix
        radices.append(radix)
        place = np.add.outer(rest * np.arange(radix), place).ravel()
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64).view(np.float32)
    return np.array(radices), roots, place


@kernel
def _transform(
    values: np.ndarray,
    lines: int,
    gap: int,
    stride: int,
    inverse: int,
    radices: np.ndarray,
    turns: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Transform in place `lines` lines that start `gap` apart, with their elements `stride` apart.

    It decimates in frequency, which leaves the results in digit-reversed order. Swapping real and imaginary parts on
    the way in and out turns it into the inverse.
    """
    size, to_imaginary = len(turns) // 2, 1 - 2 * inverse
    z, roots, held = start_of(values), start_of(turns), start_of(spare)

    def get(at: int) -> tuple[Any, Any]:
        return load(z, at), load(z, at + to_imaginary)

    def put(at: int, real: Any, imaginary: Any, turn: int) -> None:
        if turn:
            cosine, sine = roots[2 * turn], roots[2 * turn + 1]
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        store(z, at, real)
        store(z, at + to_imaginary, imaginary)

    for line in range(lines):
        groups = 1
        span = size
        for stage in range(len(radices)):
            radix = radices[stage]
            span //= radix
            apart = 2 * stride * span
            for j in range(span):
                turn = j * groups
                for group in range(groups):
                    at = 2 * (line * gap + j * stride) + group * radix * apart + inverse
                    ar, ai = get(at)
                    br, bi = get(at + apart)
                    if radix == 4:
                        cr, ci = get(at + 2 * apart)
                        dr, di = get(at + 3 * apart)
                        ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                        br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
                        put(at + apart, cr + dr, ci + di, turn)
                        put(at + 2 * apart, ar - br, ai - bi, 2 * turn)
                        put(at + 3 * apart, cr - dr, ci - di, 3 * turn)
                    elif radix == 2:
                        put(at + apart, ar - br, ai - bi, turn)
                    else:
                        br, bi = same(0), same(0)
                        for q in range(1, radix):
                            cr, ci = get(at + q * apart)
                            store(held, 2 * q, cr)
                            store(held, 2 * q + 1, ci)
                            br, bi = br + cr, bi + ci
                        for p in range(1, radix):
                            cr, ci, root = ar, ai, 0
                            for q in range(1, radix):
                                root += p * span * groups
                                root -= size * (root >= size)
                                dr, di = load(held, 2 * q), load(held, 2 * q + 1)
                                cr = cr + dr * roots[2 * root] - di * roots[2 * root + 1]
                                ci = ci + dr * roots[2 * root + 1] + di * roots[2 * root]
                            put(at + p * apart, cr, ci, p * turn)
                    store(z, at, ar + br)
                    store(z, at + to_imaginary, ai + bi)
            groups *= radix


@kernel
def _cross_spectra(
    tiles: np.ndarray, radices: np.ndarray, turns: np.ndarray, place: np.ndarray, spare: np.ndarray, out: np.ndarray
) -> None:
    """The two real frames go through one complex transform, and are told apart by its symmetry."""
    size, pitch, half = tiles.shape[0], tiles.shape[1], out.shape[1]
    one, forward = np.int64(1), np.int64(0)  # as constants, each would have numba compile another transform
    _transform(tiles, size, pitch, one, forward, radices, turns, spare)
    _transform(tiles, size, one, pitch, forward, radices, turns, spare)
    z, cross, scale = start_of(tiles), start_of(out), np.float32(0.25 / size**2)
    for ky in range(size):
        for kx in range(half):
            here, opposite = 2 * (place[ky] * pitch + place[kx]), 2 * (place[-ky] * pitch + place[-kx])
            pr, pi, qr, qi = load(z, here), load(z, here + 1), load(z, opposite), load(z, opposite + 1)
            ar, ai, br, bi = (pr + qr) * scale, (pi - qi) * scale, pi + qi, qr - pr
            store(cross, 2 * (ky * half + kx), ar * br + ai * bi)
            store(cross, 2 * (ky * half + kx) + 1, ar * bi - ai * br)


@kernel
def _planes(
    spectra: np.ndarray,
    radices: np.ndarray,
    turns: np.ndarray,
    place: np.ndarray,
    spare: np.ndarray,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """Two real rows go through one complex transform."""
    size, half, one = spectra.shape[0], spectra.shape[1], np.int64(1)
    _transform(spectra, half, one, half, one, radices, turns, spare)
    cross, line, planes = start_of(spectra), start_of(row), start_of(out)
    for y in range(0, size, 2):
        below = min(y + 1, size - 1)
        for kx in range(half):
            upper, lower = 2 * (place[y] * half + kx), 2 * (place[below] * half + kx)
            pr, pi, qr, qi = load(cross, upper), load(cross, upper + 1), load(cross, lower), load(cross, lower + 1)
            mirror = size - kx if kx else 0
            store(line, 2 * mirror, pr + qi)
            store(line, 2 * mirror + 1, qr - pi)
            store(line, 2 * kx, pr - qi)
            store(line, 2 * kx + 1, qr + pi)
        _transform(row, one, one, one, one, radices, turns, spare)
        for x in range(size):
            store(planes, y * size + x, load(line, 2 * place[x]))
            store(planes, below * size + x, load(line, 2 * place[x] + 1))
