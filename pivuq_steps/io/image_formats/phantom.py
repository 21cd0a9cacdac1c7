"""Phantom .cine, through PIMS."""

from pathlib import Path

import numpy as np

from pivuq_steps.io.reading import optional


def contents(path: Path) -> tuple[int, int, int]:
    with optional("pims", "cameras").Cine(str(path)) as film:
        rows, columns = film[0].shape[:2]
        return len(film), rows, columns


def pixels(path: Path, page: int) -> np.ndarray:
    with optional("pims", "cameras").Cine(str(path)) as film:
        return np.array(film[page])
