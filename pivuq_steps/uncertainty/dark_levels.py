"""The brightness between the particles, from which their heights are measured."""

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import LANES, load, same, start_of, store

_QUANTILE = 0.15


@kernel
def dark_levels(image: np.ndarray, corners: np.ndarray, height: int, width: int) -> np.ndarray:
    """A low quantile of each window's 3 × 3 means. Unknown pixels, which are exactly zero, are passed over.

    `image` has its local mean removed, and `corners` are (row of windows, column of windows, top and left).
    """
    (down, across), columns, most = corners.shape[:2], image.shape[1], (height // 4 + 1) * (width // 4 + 1)
    levels, boxes = np.empty((down, across), np.float32), np.empty(columns, np.float32)
    samples, counts = np.zeros(-(-across // LANES) * LANES, np.float32), np.empty(across, np.int32)
    lowest = np.empty((int(_QUANTILE * most) + 1, samples.size), np.float32)
    firsts, stops = np.maximum(corners[0, :, 1], 0), np.minimum(corners[0, :, 1] + width, columns) - 2
    for j in range(down):  # the windows of a row are sorted side by side
        lowest[:], counts[:] = 0, 0  # zero is the mean, which no dark level exceeds
        for y in range(max(corners[j, 0, 0], 0) + 1, min(corners[j, 0, 0] + height, len(image)) - 1, 4):
            _box_sums(image[y - 1], image[y], image[y + 1], boxes)
            for offset in range(0, width - 2, 4):
                for i in range(across):
                    samples[i] = boxes[np.uint64(firsts[i] + offset)] if firsts[i] + offset < stops[i] else 0
                    counts[i] += samples[i] != 0
                _sort_in(samples, lowest)
        for i in range(across):
            levels[j, i] = lowest[int(_QUANTILE * counts[i]), i] / 9
    return levels


@kernel
def _sort_in(samples: np.ndarray, lowest: np.ndarray) -> None:
    """Put each sample in its place in a rising column of `lowest`, whose highest value drops out.

    A chain of swaps would compile to masked stores, which are very slow on some processors.
    """
    new, kept, blocks = start_of(samples), start_of(lowest), samples.size // LANES
    for block in range(blocks):
        value, before = load(new, block), same(-np.inf)
        for k in range(len(lowest)):
            here = load(kept, k * blocks + block)
            store(kept, k * blocks + block, max(before, min(here, value)))
            before = here


@kernel
def _box_sums(above: np.ndarray, row: np.ndarray, below: np.ndarray, out: np.ndarray) -> None:
    """The sum of the 3 × 3 pixels that start at each column."""
    for x in range(len(row)):
        out[x] = above[x] + row[x] + below[x]
    for x in range(len(row) - 2):
        out[x] += out[x + 1] + out[x + 2]
