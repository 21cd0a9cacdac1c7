"""Telling recordings from what else lies in their folder."""

import re
from dataclasses import replace
from pathlib import Path

from pivuq_steps.io.naming.series import Series
from pivuq_steps.io.naming.words import COPY, MASK, RUN, SIDE, common_start, role_of

Stray = tuple[Series, str]
"""Files, and what they are taken for."""

_CONTINUED = re.compile(r"@#|_x#|[-_ ]?\(?#\)?")  # rec@0001, rec_X2, rec_1 and rec (2) all follow rec
_MOST_BY_NAME_ALONE = 20


def sorted_out(found: list[Series], natural: list[Path]) -> tuple[list[Series], list[Stray]]:
    """The recordings, and the rest. `natural` has all their files in natural order, which serves if no other does."""
    kept, strays = _without_roles(found)
    singles = [series for series in kept if len(series.files) == 1]
    longest = max(len(series.files) for series in kept)
    if len(kept) > 1 and len(singles) >= longest:  # names of their own, or with a checksum in each
        members = {path for series in kept for path in series.files}
        return [Series([path for path in natural if path in members], "")], strays
    recordings: list[Series] = []
    for series in sorted(kept, key=lambda series: (-len(series.files), len(series.template))):
        if continued := [index for index, other in enumerate(recordings) if _begins(series, other)]:
            whole = recordings[continued[0]]
            recordings[continued[0]] = replace(whole, files=series.files + whole.files, columns=[])
        elif any(_copies(series, other) for other in recordings):
            strays.append((series, "a copy"))
        elif recordings and len(series.files) == 1 and not series.is_camera:
            strays.append((series, "no part of a series"))
        else:
            recordings.append(series)
    places = {path: index for index, path in enumerate(natural)} if len(recordings) > 1 else {}
    return sorted(recordings, key=lambda series: places.get(series.files[0], 0)), strays


def _without_roles(found: list[Series]) -> tuple[list[Series], list[Stray]]:
    """A word such as "target" sets files aside only if a recording is left without them."""
    roles = [role_of(series.template, len(series.files)) for series in found]
    plain = [len(series.files) for series, role in zip(found, roles, strict=True) if role is None]
    kept, strays = [], []
    for series, role in zip(found, roles, strict=True):
        if role == MASK:
            aside = any(other != MASK for other in roles)
        else:
            aside = max(plain, default=0) > 1 or (len(plain) > 1 and len(series.files) <= _MOST_BY_NAME_ALONE)
        if role and aside:
            strays.append((series, role))
        else:
            kept.append(series)
    return kept, strays


def _begins(single: Series, series: Series) -> bool:
    """Whether `single` is the first of `series`, saved before the program needed a number."""
    if len(single.files) > 1 or len(series.columns) != 1 or series.marks:
        return False
    counter, added = series.columns[0], series.template.removeprefix(single.template)
    same_start = series.files[0].name.startswith(single.files[0].stem) and added != series.template
    unpadded = counter.digits == 1 or added == "@#"
    return same_start and bool(_CONTINUED.fullmatch(added)) and unpadded and counter.values[0] in (1, 2)


def _copies(series: Series, original: Series) -> bool:
    """Whether the names are those of `original` with a file manager's addition, or a few of them with any."""
    plain = COPY.sub("", series.template)
    if plain != series.template and original.template in (plain, re.sub(r"b$", "a", plain)):
        return "#" in plain
    extended = series.template != original.template and series.template.startswith(original.template)
    return extended and 2 * len(series.files) <= len(original.files)


def are_cameras(one: Series, other: Series) -> bool:
    """Whether two series differ only in a camera's number, letter or side."""
    if one.template == other.template:
        return one.is_camera and other.is_camera
    return SIDE.sub("", one.template) == SIDE.sub("", other.template)


def side_by_side(one: Series, other: Series) -> bool:
    """Whether two series may show the same moments: they differ after the counter, or by a bare a and b or 1 and 2."""
    if one.columns and other.columns and not set(one.keys()) & set(other.keys()):
        return False
    if one.template == other.template and one.files[0].suffix.lower() == other.files[0].suffix.lower():
        return one.may_be_frames and not one.marks
    same = common_start([one.template, other.template])
    if one.columns and len(same) > len(one.columns[0].before):
        return True
    rests = sorted(series.template.removeprefix(same) for series in (one, other))
    lettered = re.sub(r"^(a|first)", "", rests[0]) == re.sub(r"^(b|second)", "", rests[1])
    return lettered and not one.marks and not RUN.search(same)
