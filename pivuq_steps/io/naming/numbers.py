"""The numbers in names that are otherwise alike."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

NUMBER = re.compile(r"[-+]?\d+(?:[.,p]\d+)?(?:e[-+]\d\d(?!\d))?")
"""All that may belong to one number. Whether a dash is a minus, and a point a decimal one, only a series can tell."""
_POINT = re.compile(r"[.,p]")
_CLOCK = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d\d*")


class Column(NamedTuple):
    """The number at one place in each name of a series."""

    values: list[float]
    before: str
    """The text in front of it, with # for other numbers."""
    digits: int
    """How many it is written with at least."""
    dashed: bool = False
    """Whether each has a dash in front that was taken for a separator."""

    def of(self, rows: Sequence[int]) -> "Column":
        return self._replace(values=[self.values[row] for row in rows])

    @property
    def varies(self) -> bool:
        return self.values.count(self.values[0]) < len(self.values)


def numbers_in(names: list[str]) -> list[list[str]]:
    """For each place in the names of one template, the number that each has there."""
    numbers = NUMBER.findall("\0".join(names))
    places = len(numbers) // len(names)
    return [numbers[place::places] for place in range(places)]


def columns_of(template: str, numbers: list[list[str]], *, signed: bool | None) -> list[Column]:
    """The numbers that vary. If `signed` is None, the names tell whether a dash is a minus."""
    places = [index for index, character in enumerate(template) if character == "#"]
    columns = []
    for place, texts in zip(places, numbers, strict=False):
        if texts.count(texts[0]) < len(texts):
            columns += _read(texts, template[:place], signed)
    return [column for column in columns if column.varies]


def _read(texts: Sequence[str], before: str, signed: bool | None) -> list[Column]:
    bare = [text.lstrip("-+") for text in texts]
    dashes = sum(text[0] == "-" for text in texts)
    if signed is None:  # after another separator, a dash has nothing to separate
        stands_apart = before[-1:] in ("", "_", "=", "(", "-", "/") and all(text.strip("0.,p") for text in bare)
        signed = 0 < dashes < len(texts) or stands_apart
    written = texts if signed else bare
    if all(map(str.isdecimal, bare)):
        return [Column(list(map(int, written)), before, min(map(len, bare)), bool(dashes) and not signed)]
    decimals = [float(_POINT.sub(".", text)) for text in written]
    parts = [_POINT.split(text) for text in bare]
    if all(len(part) == 2 and part[1].isdecimal() for part in parts) and _are_two_counters(parts, decimals):
        first, second = ([part[index] for part in parts] for index in (0, 1))
        return _read(first, before, False) + _read(second, before + "#.", False)
    return [Column(decimals, before, 0, bool(dashes) and not signed)]


def _are_two_counters(parts: list[list[str]], decimals: list[float]) -> bool:
    """Whether the names are like run1.9, run1.10, run2.1 rather than t0.75, t1.0, t1.25."""
    if len({len(fraction) for _, fraction in parts}) > 1:
        return any(len(fraction) > 1 and fraction.endswith("0") for _, fraction in parts)
    steps = list(pairwise(sorted(set(decimals))))
    within = [b - a for a, b in steps if int(a) == int(b)]
    across = [b - a for a, b in steps if int(a) != int(b)]
    return bool(within and across) and min(across) > 1.5 * median(within)


def is_clock_part(column: Column) -> bool:
    """Whether the number follows two others as seconds follow hours and minutes, or as their fraction does."""
    return bool(re.search(r"#[-_.:h]?#[-_.:ms]?$|#(h|m|min)$", column.before)) and column.digits in (2, 3, 6)


def seconds(column: Column) -> list[float] | None:
    """The numbers as times of day, if they can all be read as hhmmss with or without a fraction."""
    if column.digits not in (6, 9, 12):
        return None
    midnight = 24 * 10 ** (column.digits - 2)
    texts = [f"{int(value) % midnight:0{column.digits}d}" for value in column.values]
    if not all(map(_CLOCK.fullmatch, texts)):
        return None
    return [3600 * int(text[:2]) + 60 * int(text[2:4]) + float(f"{text[4:6]}.{text[6:]}") for text in texts]


def unwrapped(column: Column, *, alone: bool) -> Column:
    """A counter that ran over from 9999, or a clock that passed midnight, made to go on rising."""
    low, high, unit = min(column.values), max(column.values), 10 ** (column.digits - 2)
    if column.digits >= 3 and high == 10**column.digits - 1 and 0 <= low <= 1:
        turn = high + 1 - low
    elif (column.digits in (6, 9, 12) or (column.digits == 2 and not alone)) and (low // unit, high // unit) == (0, 23):
        turn = 24 * unit
    else:
        return column
    gap, last = max((b - a, a) for a, b in pairwise(sorted(set(column.values))))
    if gap <= turn / 2:
        return column
    return column._replace(values=[value + turn if value <= last else value for value in column.values])
