"""Sorting files into series: those whose names differ only in a counter or a time, and in the frame of a pair."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pivuq_steps.io.naming.dates import sortable
from pivuq_steps.io.naming.numbers import NUMBER, Column, columns_of, is_clock_part, unwrapped
from pivuq_steps.io.naming.words import CAMERA, FRAME, RUN, common_start

_SAME_SUFFIX = {"tiff": "tif", "jpeg": "jpg"}
_FIRST_FRAME = re.compile(r"(?:a|first)(?![a-z])")
_BEFORE_A_LETTER = re.compile(r"(?:[^a-z][lr]?|frame|pulse|exposure|laser|img|image|im)$")
_MOST_CAMERAS = 8
_PHOTRON_CAMERA = re.compile(r"(?<![a-z])c$|c#h$")  # C001H001S0001: camera, head, shot


@dataclass
class Series:
    """Files in order."""

    files: list[Path]
    template: str
    """Their name below the folder that all share, in lower case and with # for each number."""
    columns: list[Column] = field(default_factory=list)
    """The numbers that vary, the one that decides the order first."""
    marks: list[int] | None = None
    """0 for a first frame and 1 for a second, if the names say so."""
    told_apart_by: str | None = None
    """The text before the number by which it was split from others of its template."""
    is_camera: bool = False

    def of(self, rows: Sequence[int]) -> "Series":
        """These files only, in this order."""
        columns = [column.of(rows) for column in self.columns]
        return replace(
            self,
            files=[self.files[row] for row in rows],
            columns=[column for column in columns if column.varies],
            marks=self.marks and [self.marks[row] for row in rows],
        )

    def keys(self) -> list[tuple[float, ...]]:
        """The numbers in each name. The frames of a marked pair have the same."""
        return list(zip(*(column.values for column in self.columns), strict=True)) or [()] * len(self.files)

    def lone(self) -> list[Path]:
        """The marked frames without a partner."""
        if not self.marks:
            return []
        keys = self.keys()
        counts = Counter(keys)
        return [path for path, key in zip(self.files, keys, strict=True) if counts[key] != 2]

    def pattern(self, folder: Path) -> str:
        """A glob below `folder` that matches these files, and few others."""
        pieces = [re.split(r"(\d+)", str(path)[len(str(folder)) + 1 :]) for path in self.files]
        if len(set(map(len, pieces))) > 1:
            return _spanning({"".join(piece) for piece in pieces})
        return re.sub(r"\*+", "*", "".join(_spanning(set(texts)) for texts in zip(*pieces, strict=True)))

    def __str__(self) -> str:
        folder = os.path.commonpath([self.files[0].parent, self.files[-1].parent])
        first, last = (os.path.relpath(path, folder) for path in (self.files[0], self.files[-1]))
        inner = "".join(f"{name}/" for name in Path(folder).parts[-1:] if os.sep in self.template)
        return inner + (first if len(self.files) == 1 else f"{first} to {last} ({len(self.files)} files)")


def _spanning(texts: set[str]) -> str:
    if len(texts) == 1:
        return glob.escape(min(texts))
    if all(map(str.isdecimal, texts)):
        return "*"
    start = common_start(list(texts))
    rests = [text.removeprefix(start) for text in texts]
    end = common_start([rest[::-1] for rest in rests])[::-1]
    middles = sorted(rest.removesuffix(end) for rest in rests)
    between = f"[{''.join(middles)}]" if all(len(middle) == 1 and middle.isalpha() for middle in middles) else "*"
    return glob.escape(start) + between + glob.escape(end)


def series_in(files: Sequence[Path], *, signed: bool | None = None) -> list[Series]:
    """The series among `files`. If `signed` is None, the names tell whether a dash is a minus."""
    texts = list(map(str, files))
    start = common_start(texts).rfind(os.sep) + 1
    parts = [text[start:].casefold().replace("#", "_").rpartition(".") for text in texts]
    names = sortable([stem or suffix for stem, _, suffix in parts])
    if counted := _counted_in_hex(files, names):
        return [counted]
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    templates = NUMBER.sub("#", "\0".join(names)).split("\0")
    for row, (template, (stem, _, suffix)) in enumerate(zip(templates, parts, strict=True)):
        groups[template, _SAME_SUFFIX.get(suffix, suffix) if stem else ""].append(row)
    numbers = list(map(NUMBER.findall, names))

    found: list[Series] = []
    for template, suffix in sorted(groups):  # a first frame's comes before a second's
        if (template, suffix) not in groups:
            continue
        rows, marks, shared = groups.pop((template, suffix)), None, None
        for second, places in _second_frames(template, [numbers[row] for row in rows]):
            if partners := groups.pop((second, suffix), None):
                rows, marks, shared = rows + partners, [0] * len(rows) + [1] * len(partners), places
                break
        columns = columns_of(template, [numbers[row][:shared] for row in rows], signed=signed)
        whole = Series([files[row] for row in rows], template, columns, marks)
        found += [_with_partners(_ordered(part)) for part in _split(whole)]
    return found


def _second_frames(template: str, numbers: list[list[str]]) -> Iterator[tuple[str, int]]:
    """If these may be first frames: the template of the second ones, and how many numbers a pair's names share."""
    for mark in reversed(list(_FIRST_FRAME.finditer(template))):
        before, after = template[: mark.start()], template[mark.end() :]
        if not _BEFORE_A_LETTER.search(before) or CAMERA.search(before):
            continue
        second, places = before + ("b" if mark[0] == "a" else "second") + after, before.count("#")
        if places and ("#" not in after or len({tuple(own[:places]) for own in numbers}) == len(numbers)):
            yield second, places  # the letter follows the counter
        elif FRAME.search(before):
            yield second, template.count("#")


def _counted_in_hex(files: Sequence[Path], names: list[str]) -> Series | None:
    start = len(common_start(names))
    if len(names) < 8 or len(set(map(len, names))) > 1 or not any(name[-1] in "cdef" for name in names[:64]):
        return None
    if not all(re.fullmatch(r"[0-9a-f]+", name[start:]) for name in names):
        return None
    values = [int(name[start:], 16) for name in names]
    if not max(values) - min(values) + 1 == len(set(values)) == len(values):
        return None
    return _ordered(Series(list(files), names[0][:start] + "#", [Column(list(values), names[0][:start], 0)]))


def _split(series: Series) -> list[Series]:
    """One series for each camera, and for each recording whose counter starts afresh."""
    for column in series.columns:
        if _counts_cameras(column, series):
            cameras = _by(replace(series, is_camera=True), column.values, column)
            return [part for camera in cameras for part in _split(camera)]
    series = _with_numbered_frames(series)
    if len(series.columns) < 2 or is_clock_part(series.columns[-1]):
        return [series]
    *labels, counter = series.columns
    keys = list(zip(*(column.values for column in labels), strict=True))
    if len(set(keys)) > max(len(keys) // len(set(keys)), 4):  # many short bursts, or a time in each name
        return [series]
    parts = _by(series, keys, labels[0])
    starts = {min(part.columns[0].values) if part.columns else None for part in parts}
    afresh = None not in starts and (len(starts) == 1 or RUN.search(labels[0].before))
    return parts if afresh and len(set(counter.values)) < len(set(series.keys())) else [series]


def _counts_cameras(column: Column, series: Series) -> bool:
    if max(column.values) > _MOST_CAMERAS or len(series.columns) < 2:
        return False
    if _PHOTRON_CAMERA.search(column.before):
        return "c#h#" in series.template or (column.digits == 1 and column.before != "c")
    return bool(CAMERA.search(column.before)) and column.digits <= 3


def _with_numbered_frames(series: Series) -> Series:
    """A number that is only ever 1 or 2, or 0 or 1, marks the frames if it comes last or says so."""
    if series.marks or len(series.columns) < 2:
        return series
    for column in [*(column for column in series.columns if FRAME.search(column.before)), series.columns[-1]]:
        if set(column.values) in ({0, 1}, {1, 2}):
            first = min(column.values)
            others = [other for other in series.columns if other is not column]
            return replace(series, columns=others, marks=[int(value - first) for value in column.values])
    return series


def _by(series: Series, keys: Sequence[Hashable], column: Column) -> list[Series]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return [replace(series, told_apart_by=column.before).of(own) for own in rows.values()]


def _ordered(series: Series) -> Series:
    """By the numbers from left to right, unless the last one counts the files: the others may be readings."""
    if not series.columns:
        return series
    *others, last = series.columns
    moments = len(set(series.keys()))
    counts = max(last.values) - min(last.values) + 1 == len(set(last.values)) == moments
    if others and counts and last.digits >= 3 and not is_clock_part(last):
        series = replace(series, columns=[last])
    else:
        series = replace(series, columns=[unwrapped(series.columns[0], alone=not others), *series.columns[1:]])
    keys = list(
        zip(*(column.values for column in series.columns), series.marks or series.columns[0].values, strict=True)
    )
    return series.of(sorted(range(len(keys)), key=keys.__getitem__))


def _with_partners(series: Series) -> Series:
    """Where marked frames are counted on (1a, 2b, 3a) or apart (1a, 2a, 101b), give each second its first's numbers."""
    if not series.marks or not series.columns or len(series.files) < 4 or len(set(series.keys())) < len(series.files):
        return series
    firsts, seconds = ([row for row, mark in enumerate(series.marks) if mark == own] for own in (0, 1))
    counter = series.columns[-1].values
    if len(firsts) == len(seconds) and firsts[-1] < seconds[0]:
        partners = list(zip(firsts, seconds, strict=True))
    else:
        partners = [(row - 1, row) for row in seconds if row and series.marks[row - 1] == 0]
    offsets = Counter(counter[b] - counter[a] for a, b in partners)
    for usual, count in offsets.most_common(1):
        if len(series.columns) == 1 and 2 * count > len(partners) and (usual == 1 or firsts[-1] < seconds[0]):
            partners = [(a, b) for a, b in partners if counter[b] - counter[a] == usual]
    if len(partners) < 2:
        return series
    source = {b: a for a, b in partners}
    rows = [source.get(row, row) for row in range(len(series.files))]
    renumbered = replace(series, columns=[column.of(rows) for column in series.columns])
    return renumbered.of(sorted(range(len(rows)), key=rows.__getitem__))
