"""Sorting files into series: those whose names differ only in a counter or a time, and in the frame of a pair."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pivuq_steps.io.naming.dates import sortable
from pivuq_steps.io.naming.numbers import NUMBER, Column, columns_of, is_clock_part, numbers_in, unwrapped
from pivuq_steps.io.naming.words import CAMERA, FRAME, RUN, common_start

_SUFFIX = re.compile(r"\.\w+(?=\x00|$)")
_SAME_SUFFIX = {".tiff": ".tif", ".jpeg": ".jpg"}
_FIRST_FRAME = re.compile(r"(?:a|first)(?![a-z])")
_BEFORE_A_LETTER = re.compile(r"(?:[^a-z][lr]?|frame|pulse|exposure|laser|img|image|im)$")
_BARE_LABEL = re.compile(r"(^|(?<![a-z])(im|img|image|f))[-_. ]*$")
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
    may_be_frames: bool = False
    """Whether it was split from another by a 1 or 2 that could as well mark a pair's frames."""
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
        if keys[::2] == keys[1::2]:
            return []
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
    # One long text is several times as quick as 200,000 short ones.
    joined = "\0".join(text[start:] for text in texts).casefold().replace("#", "_")
    names, suffixes = sortable(_SUFFIX.sub("", joined).split("\0")), _SUFFIX.findall(joined)
    if counted := _counted_in_hex(files, names):
        return [counted]
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, template in enumerate(NUMBER.sub("#", "\0".join(names)).split("\0")):
        suffix = suffixes[row] if len(suffixes) == len(names) else ""
        groups[template, _SAME_SUFFIX.get(suffix, suffix)].append(row)

    found: list[Series] = []
    for template, suffix in sorted(groups):  # a first frame's comes before a second's
        if (template, suffix) not in groups:
            continue
        rows, marks = groups.pop((template, suffix)), None
        numbers = numbers_in([names[row] for row in rows])
        for second, shared in _second_frames(template, numbers):
            if partners := groups.pop((second, suffix), None):
                others = numbers_in([names[row] for row in partners])
                numbers = [own + other for own, other in zip(numbers[:shared], others, strict=False)]
                rows, marks = rows + partners, [0] * len(rows) + [1] * len(partners)
                break
        whole = Series([files[row] for row in rows], template, columns_of(template, numbers, signed=signed), marks)
        found += [_with_partners(_ordered(part)) for part in _split(whole)]
    return found


def _second_frames(template: str, numbers: list[list[str]]) -> Iterator[tuple[str, int]]:
    """If these may be first frames: the template of the second ones, and how many numbers a pair's names share."""
    for mark in reversed(list(_FIRST_FRAME.finditer(template))):
        before, after = template[: mark.start()], template[mark.end() :]
        if not _BEFORE_A_LETTER.search(before) or CAMERA.search(before):
            continue
        second, places = before + ("b" if mark[0] == "a" else "second") + after, before.count("#")
        if places and ("#" not in after or len(set(zip(*numbers[:places], strict=True))) == len(numbers[0])):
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
            cameras = _by(replace(series, is_camera=True), column)
            return [part for camera in cameras for part in _split(camera)]
    series = _with_numbered_frames(series)
    if len(series.columns) < 2 or not _counts_recordings(series.columns[0], series.columns[-1]):
        return [series]
    return [part for recording in _by(series, series.columns[0]) for part in _split(recording)]


def _counts_recordings(label: Column, counter: Column) -> bool:
    """Whether `counter` starts afresh for each value of `label`, and the two are not the parts of a time."""
    counted = defaultdict(set)
    for value, number in zip(label.values, counter.values, strict=True):
        counted[value].add(number)
    sizes = list(map(len, counted.values()))
    if is_clock_part(counter) or len(counted) > max(*sizes, 4) or sum(sizes) == len(set(counter.values)):
        return False  # a time, many short bursts, or one count through all
    if len(counted) > 2 and max(sizes) <= 2:
        return False
    if RUN.search(label.before):
        return True
    in_ones = all(max(numbers) - min(numbers) < 2 * len(numbers) - 1 for numbers in counted.values())
    like_seconds = max(counted) - min(counted) + 1 == len(counted) and not in_ones
    return len(set(map(min, counted.values()))) == 1 and not like_seconds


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


def _by(series: Series, label: Column) -> list[Series]:
    rows = defaultdict(list)
    for row, value in enumerate(label.values):
        rows[value].append(row)
    may_be_frames = set(rows) in ({0, 1}, {1, 2}) and label.digits == 1 and bool(_BARE_LABEL.search(label.before))
    return [replace(series, may_be_frames=may_be_frames).of(own) for own in rows.values()]


def _ordered(series: Series) -> Series:
    """By the numbers from left to right, unless the last one counts the files: the others may be readings."""
    if not series.columns:
        return series
    *others, last = series.columns
    counts = others and max(last.values) - min(last.values) + 1 == len(set(last.values)) == len(set(series.keys()))
    if counts and last.digits >= 3 and not is_clock_part(last):
        series = replace(series, columns=[last])
    else:
        series = replace(series, columns=[unwrapped(series.columns[0], alone=not others), *series.columns[1:]])
    rows = list(range(len(series.files)))
    for values in (series.marks, *(column.values for column in reversed(series.columns))):
        if values:
            rows.sort(key=values.__getitem__)  # which keeps the order of equals
    return series.of(rows)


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
