"""A video's frame rate, and what makes it a poor recording."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median_low

from pivuq_steps.errors import attempt
from pivuq_steps.io.frames import contents
from pivuq_steps.io.kinds import reader_of
from pivuq_steps.io.video.index import Index, index_of

_JITTER = 0.01  # of the usual step; it is the same share of a velocity


def is_video(path: Path) -> bool:
    """Whether it is one that can be read."""
    return attempt(reader_of, path) == "video" and attempt(contents, path) is not None


def frame_rate(path: Path) -> float | None:
    """In frames per s. Dropped frames do not lower it."""
    index = index_of(path)
    uneven = set(_uneven(index))
    steps = [step for page, step in enumerate(_steps(index)) if page not in uneven]
    if not any(steps):
        return None
    stated = index.stated_rate
    if stated and abs(len(steps) / stated / index.tick - sum(steps)) <= 1:  # the stamps are rounded, and it is not
        return float(stated)
    return float(1 / (fmean(steps) * index.tick))


def video_doubts(videos: Iterable[Path]) -> list[str]:
    doubts = []
    for path in videos:
        index = index_of(path)
        if index.lossy:
            doubts.append(
                f"{path.name} has lossy compression ({index.codec}), which shifts particle images in ways that the "
                "error bars may miss. If you can, save the recording without loss, as TIFF or with the codec FFV1."
            )
        if index.interlaced:
            doubts.append(
                f"{path.name} is interlaced, so its odd and even rows show different moments. Save its fields as "
                "separate frames."
            )
        if uneven := _uneven(index):
            steps, milliseconds = _steps(index), float(1000 * index.tick)
            doubts.append(
                f"{path.name} has uneven time stamps: {len(uneven)} of its {len(steps)} steps differ from the usual "
                f"{median_low(steps) * milliseconds:.4g} ms, first that after frame {uneven[0] + 1} with "
                f"{steps[uneven[0]] * milliseconds:.4g} ms. All pairs take one dt, so their velocities are off by as "
                'much. Choose an even stretch with "frames", or record at a fixed rate.'
            )
    return doubts


def _steps(index: Index) -> list[int]:
    return [later - earlier for earlier, later in pairwise(index.stamps)]


def _uneven(index: Index) -> list[int]:
    """The frames after which the step is not the usual one. Rounding explains one tick, unless ticks count frames."""
    steps = _steps(index)
    usual = median_low(steps) if steps else 0
    allowed = max(_JITTER * usual, 1 if usual > 2 else 0)
    return [page for page, step in enumerate(steps) if abs(step - usual) > allowed]
