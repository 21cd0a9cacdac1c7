"""Dates and times in names, spelt so that their numbers sort."""

import re
from contextlib import suppress
from datetime import date

_ANY_DIGIT = str.maketrans("123456789", "0" * 9)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?<![a-z])({'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|tember|ober|ember)?(?![a-z])"
_YEAR = r"((?:19|20)\d\d)(?!\d)"
_NUMERIC = re.compile(rf"(?<!\d)(\d\d?)([-_.])(\d\d?)\2{_YEAR}")
_DAY_MONTH = re.compile(rf"(?<!\d)(\d\d?)[-_. ]?{_MONTH}[-_. ]?{_YEAR}")
_MONTH_DAY = re.compile(rf"{_MONTH}[-_. ]?(\d\d?)[-_., ]+{_YEAR}")
_YEAR_MONTH = re.compile(rf"(?<!\d){_YEAR}[-_. ]?{_MONTH}[-_. ]?(\d\d?)(?!\d)")
_HALF_DAY = re.compile(r"(?<!\d)(\d\d?)([-_.:]\d\d[-_.:]\d\d(?:[-_.,]\d+)?)[-_\s]?([ap])m(?=[ab]?(?![a-z]))")


def sortable(names: list[str]) -> list[str]:
    """The names with each date as yyyymmdd and each time on the 24-hour clock."""
    forms = "\0".join(names).translate(_ANY_DIGIT).split("\0")
    examples = "\0".join(dict(zip(forms, names, strict=True)).values())
    spellings = {
        _DAY_MONTH: lambda found: _day(found[3], _MONTHS.index(found[2]) + 1, found[1]),
        _MONTH_DAY: lambda found: _day(found[3], _MONTHS.index(found[1]) + 1, found[2]),
        _YEAR_MONTH: lambda found: _day(found[1], _MONTHS.index(found[2]) + 1, found[3]),
        _HALF_DAY: lambda found: f"{int(found[1]) % 12 + 12 * (found[3] == 'p'):02d}{found[2]}",
    }
    for spelling, respelt in spellings.items():
        if spelling.search(examples):
            names = [spelling.sub(respelt, name) for name in names]
    return _with_year_first(names) if _NUMERIC.search(examples) else names


def _day(year: str, month: int | str, day: str) -> str:
    return f"{year}{int(month):02d}{int(day):02d}"


def _with_year_first(names: list[str]) -> list[str]:
    """The day comes first or the month does: whichever gives real dates, and the shorter recording."""
    written = {found.group(1, 3, 4) for name in names if (found := _NUMERIC.search(name))}
    spans = {}
    for day, month in ((1, 3), (3, 1)):
        with suppress(ValueError):
            dates = [date(int(parts[2]), int(parts[month // 2]), int(parts[day // 2])) for parts in written]
            spans[day, month] = max(dates) - min(dates)
    if not spans:
        return names
    day, month = min(spans, key=spans.__getitem__)
    return [_NUMERIC.sub(lambda found: _day(found[4], found[month], found[day]), name) for name in names]
