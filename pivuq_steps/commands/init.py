"""`pivuq init`: look at a folder of recordings, and write a campaign for them."""

import glob
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.displacement.steps import evaluate
from pivuq_steps.errors import InputError
from pivuq_steps.io.files import IMAGE_SUFFIXES, VECTOR_SUFFIXES, find_images, find_vectors, natural_key
from pivuq_steps.io.frames import Frame, read_frame
from pivuq_steps.io.pairing import frames_of
from pivuq_steps.io.vector_formats import fields_in, read_field

_DEPTH = 2
_CROP = 1024
_MASK = re.compile(r"mask", re.IGNORECASE)
_REFERENCE = re.compile(r"(?<![a-z])(ref|reference|still)(?![a-z])", re.IGNORECASE)


def write_campaign(folder: Path, target: Path) -> list[str]:
    """Write `target`, which must be new. Gives a line about each case."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds the recordings.")
    if target.exists():
        raise InputError(f"{target} exists. Move it away, or choose another name with --output.")
    cases: dict[str, list[str]] = {}
    found, reasons, largest, smallest = [], [], 0.0, _CROP
    for place, names in _folders(folder):
        try:
            lines, summary, shift, side = _case(place, names, target.parent)
        except InputError as error:
            reasons.append(f"passed over {place}: {error}")
            continue
        name = re.sub(r"\W+", "_", place.resolve().name).strip("_")[:80] or "case"
        while name.casefold() in map(str.casefold, cases):
            name += "_2"
        cases[name] = lines
        found.append(f"{name}: {summary}")
        largest, smallest = max(largest, shift), min(smallest, side)
    if not cases:
        raise InputError(
            "\n".join([f"no recordings were found in {folder}. Name a folder of images or vectors.", *reasons])
        )

    first = 64 if largest <= 16 else 128 if largest <= 32 else 256
    windows = [window for window in (256, 128, 64, 32) if window <= min(first, smallest)] or [smallest]
    text = ["# Written by pivuq init: check its guesses. Paths are relative to this file.", "", "cases:"]
    for name, lines in cases.items():
        text += [f"  {_quoted(name)}:", *(f"    {line}" for line in lines)]
    text += [
        "",
        "evaluation:",
        f"  windows: {[*windows, windows[-1]]} # px; the first is at least four times the largest displacement",
        "  overlap: 0.5",
    ]
    with target.open("x", encoding="utf-8") as file:
        file.write("\n".join(text) + "\n")
    return found + reasons


def _folders(top: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder with files that could be recordings, and their names."""
    for place, folders, files in os.walk(top):
        names = [name for name in (*files, *folders) if name.lower().endswith(IMAGE_SUFFIXES + VECTOR_SUFFIXES)]
        deeper = len(Path(place).relative_to(top).parts) < _DEPTH
        folders[:] = sorted(
            (n for n in folders if deeper and n not in (*names, "results") and n[0] != "."), key=natural_key
        )
        if names := [name for name in names if name[0] != "."]:
            yield Path(place), names


def _case(place: Path, names: list[str], home: Path) -> tuple[list[str], str, float, int]:
    """A case's lines, its summary, its largest displacement, and its images' shorter side."""

    def relative(name: str, *, pattern: bool = False) -> str:
        start = os.path.relpath(place, home)
        return _quoted(os.path.normpath(os.path.join(glob.escape(start) if pattern else start, name)))

    def commonest(suffixes: tuple[str, ...]) -> str | None:
        counts = Counter(
            Path(name).suffix.lower() for name in names if name.lower().endswith(suffixes) and not _MASK.search(name)
        )
        return "*" + counts.most_common(1)[0][0] if counts else None

    optional = ["# scale: 0.05 mm # per px; without it lengths stay in px", "# dt: 10 us # between a pair's frames"]
    images, vectors = commonest(IMAGE_SUFFIXES), commonest(VECTOR_SUFFIXES)
    if images is None:
        fields = fields_in(find_vectors(vectors or "*", place))
        field = read_field(fields[0])
        lines = ["vectors:", f"  files: {relative(vectors or '*', pattern=True)} # {field.program}"]
        lines += [] if field.units else ["  units: px # the files do not say; or m, or {position: mm, velocity: m/s}"]
        lines += [] if field.y_axis else ["  y_axis: down # the files do not say"]
        lines += [] if field.window else ["  # window: 32 # the last one that made them, in px"]
        return lines + optional * (field.scale is None), f"{len(fields)} fields of vectors ({field.program})", 0, _CROP

    masks = [name for name in names if _MASK.search(name) and name.lower().endswith(IMAGE_SUFFIXES)][:1]
    files = [path for path in find_images(images, place) if path.name not in masks]
    frames, shape = frames_of(files)
    references = [path for path in files if _REFERENCE.search(path.stem)]
    lines = [f"images: {relative(images, pattern=True)}"]
    if 0 < len(references) < len(files) and frames[0].page is None:
        reference = max(
            references, key=lambda path: _shift(Frame(path), next(f for f in frames if f.path not in references))[0]
        )
        shift = _shift(Frame(reference), next(frame for frame in frames if frame.path not in references))[1]
        pairing, count = "reference", len(frames) - 1
        lines += ["pairing: reference", f"reference: {relative(reference.name)}"]
    else:
        pairing, count, shift = _pairing(frames, shape)
        lines += [
            "stacked: true # each image holds a pair"
            if pairing == "stacked"
            else f"pairing: {pairing} # pairs: 1-2, 3-4 | sequence: 1-2, 2-3"
        ]
    lines += [f"mask: {relative(name)} # non-zero is left out" for name in masks]
    if vectors:
        optional.append(
            f"# vectors: {{files: {relative(vectors, pattern=True)}}} # to import these instead of evaluating"
        )
    side = min(shape[0] // (2 if pairing == "stacked" else 1), shape[1])
    return lines + optional, f"{count} pairs ({pairing}), displacements up to {shift:.0f} px", shift, side


def _pairing(frames: list[Frame], shape: tuple[int, int]) -> tuple[str, int, float]:
    """Which frames correlate: the pairing, the number of pairs and the largest displacement."""
    starts = range(0, min(len(frames) - 1, 6), 2)  # more than one, since a recording may begin in the dark
    share, shift, start = max(((*_shift(*frames[i : i + 2]), i) for i in starts), default=(0, 0, 0))
    if shape[0] % 2 == 0:
        stacked, stacked_shift = _shift(*(frames[start]._replace(half=half) for half in (0, 1)))
        if stacked > max(share, 0.5):
            return "stacked", len(frames), stacked_shift
    if len(frames) < 2:
        raise InputError("one image makes no pair. Add its partner.")
    if start + 2 < len(frames):
        across, across_shift = _shift(*frames[start + 1 : start + 3])
        lettered = all(re.search(r"\d_?[ab]$", frame.path.stem, re.IGNORECASE) for frame in frames)
        if (
            across > max(0.7 * share, 0.3)
            and across_shift < 1.5 * shift + 1
            and shift < 1.5 * across_shift + 1
            and not lettered
        ):
            return "sequence", len(frames) - 1, max(shift, across_shift)
    return "pairs", len(frames) // 2, shift


def _shift(first: Frame, second: Frame) -> tuple[float, float]:
    """The share of valid vectors in the middle of two frames, and their largest component in px."""
    a = read_frame(first)
    pair = np.array([a, read_frame(second, (a.shape[0], a.shape[1]))])
    top, left = (max((size - _CROP) // 2, 0) for size in a.shape)
    pair = pair[:, top : top + _CROP, left : left + _CROP]
    windows = [window for window in (128, 64) if window <= min(a.shape) / 2] or [min(32, *a.shape)]
    vectors = evaluate(pairs_dataset(pair[None]), windows=windows)
    valid = vectors.flag.values == Flag.MEASURED
    sizes = np.maximum(np.abs(vectors.dx.values), np.abs(vectors.dy.values))[valid]
    return float(valid.mean()), float(np.quantile(sizes, 0.995)) if sizes.size else 0.0


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
