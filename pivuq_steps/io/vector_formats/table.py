"""Text tables of numbers, however they are separated, titled and encoded."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io import limits
from pivuq_steps.io.text import is_comment, read_text

_SPACED = re.compile(r"[^\s\[(,;]+(?:\s*[\[(][^\])]*[\])])?")  # a name, then perhaps a unit in brackets
_UNIT = re.compile(r"(.*?)[\s/]*(?:\([^()]*\)(?=\[))?[\[(]\s*([^\])]*?)\s*[\])]")
_BARE_UNIT = re.compile(r"(.+?)(?: in | ?/ ?|[ _])((?:[cmuμ]?m|pixels?|pix|px)(?:/s|/frame)?)")


class Table(NamedTuple):
    preamble: list[str]
    """The lines above the numbers."""
    separator: str | None
    """None stands for white space."""
    values: np.ndarray
    """(rows, columns); an empty cell is NaN."""

    def headings(self, line: str) -> list[tuple[str, str]]:
        """The names in a line, in lower case and each with its unit or ""."""
        line = line.lstrip("#% ")
        separator = next((mark for mark in (self.separator, "\t", ";", ",") if mark and mark in line), None)
        return [
            heading(cell) for cell in (line.split(separator) if separator else _SPACED.findall(line.replace('"', "")))
        ]


def heading(text: str) -> tuple[str, str]:
    text = re.sub(r"^sigma[ -]?(?=\w\b)", "sigma_", unicodedata.normalize("NFKC", text).strip(' "\t').lower())
    match = _UNIT.fullmatch(text) or _BARE_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def read_table(path: Path) -> Table:
    text = read_text(path, limits.TABLE_BYTES)
    limits.within(max(text.count("\n"), text.count("\r")), limits.ROWS, "rows")
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"')]
    start = next((index for index, (_, line) in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise InputError("it holds no rows of numbers. Expected the columns x, y, u and v.")
    rows = [(number, line) for number, line in lines[start:] if not is_comment(line)]
    separator = _separator(rows[0][1])
    width = len(_cells(rows[0][1], separator))
    ends = zip(*(_cells(rows[index][1], separator) for index in (0, -1)), strict=False)
    remarks = [index for index, cells in enumerate(ends) if index >= 4 and all(map(_is_remark, cells))]
    values = np.empty((len(rows), width))
    for row, (number, line) in zip(values, rows, strict=True):
        cells = _cells(line, separator)
        if len(cells) != width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where {width} are expected. "
                "Give one table per file or, if it was cut short, export it again."
            )
        for index in remarks:
            cells[index] = ""
        try:
            row[:] = [float(cell or "nan") for cell in cells]
        except ValueError:
            raise InputError(
                f'{path}, line {number}: "{line.strip()[:80]}" is not all numbers. Correct or delete it.'
            ) from None
    return Table([line for _, line in lines[:start]], separator, values)


def _separator(line: str) -> str | None:
    if ";" in line or "\t" in line:
        return ";" if ";" in line else "\t"
    return "," if "," in line and not re.search(r"\d +[-+\d]", line) else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator != ",":
        line = line.replace(",", ".")
    return [cell.strip(' "').replace("−", "-") for cell in line.split(separator)]


def _is_data(line: str) -> bool:
    """Mostly numbers. One bad cell must not make the first row pass for a title."""
    cells = [cell for cell in _cells(line, _separator(line)) if cell]
    numbers = sum(_is_number(cell) or (cell[0] == "#" and not is_comment(cell)) for cell in cells)
    return not is_comment(line) and not line.lstrip().startswith("%") and numbers >= 2 and 2 * numbers > len(cells)


def _is_remark(cell: str) -> bool:
    """Words, and not a number with something around it."""
    return not _is_number(cell) and not re.match(r"[-+(]?\.?\d[\d.]*(\s|$|[a-zµ%]|[-)]$)", cell)


def _is_number(cell: str) -> bool:
    try:
        float(cell or "nan")
    except ValueError:
        return False
    return True
