"""Plain text tables of vectors."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io.text import read_text

PLAIN_COLUMNS = ("x", "y", "u", "v", "sigma_u", "sigma_v")
_SYNONYMS = {"dx": "u", "dy": "v", "sigma_dx": "sigma_u", "sigma_dy": "sigma_v", "flags": "flag"}
_HEADING = re.compile(r"([^\s\[(,;]+)\s*(?:[\[(]\s*([^\])]*?)\s*[\])])?")  # a name, then a unit in brackets
_EXPECTED = "Expected the columns x, y, u, v[, sigma_u, sigma_v], or a header that names them."


class Table(NamedTuple):
    """Columns by name, and the units that the header gives."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]


def read_table(path: Path) -> Table:
    """Read a table separated by commas, semicolons, tabs or spaces. Empty cells are NaN."""
    lines = [(number, line) for number, line in enumerate(read_text(path).splitlines(), 1) if line.strip(' \t,;"')]
    start = next((index for index, (_, line) in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise InputError(f"{path} holds no rows of numbers. {_EXPECTED}")
    rows = [(number, line) for number, line in lines[start:] if not line.lstrip().startswith("#")]
    separator = _separator(rows[0][1])
    width = len(_cells(rows[0][1], separator))
    names, units = _header([line for _, line in lines[:start]], separator, width, path)

    values = np.empty((len(rows), len(names)))
    for row, (number, line) in zip(values, rows, strict=True):
        cells = _cells(line, separator)
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where {len(names)} are expected. "
                "If the file was cut short, export it again."
            )
        try:
            row[:] = [float(cell or "nan") for cell in cells[: len(names)]]
        except ValueError:
            raise InputError(
                f'{path}, line {number}: "{line.strip()[:80]}" is not all numbers. Correct or delete it.'
            ) from None
    return Table(dict(zip(names, values.T, strict=True)), units)


def _separator(line: str) -> str | None:
    """None stands for white space."""
    if ";" in line or "\t" in line:
        return ";" if ";" in line else "\t"
    return "," if "," in line and not re.search(r"\d +[-+\d]", line) else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator != ",":
        line = line.replace(",", ".")
    return [cell.strip(' "') for cell in line.split(separator)]


def _is_data(line: str) -> bool:
    cells = _cells(line, _separator(line))
    try:
        return len(cells) >= 3 and np.isfinite([float(cell) for cell in cells[:2]]).all().item()
    except ValueError:
        return False


def _header(preamble: list[str], separator: str | None, width: int, path: Path) -> tuple[list[str], dict[str, str]]:
    """The columns' names and units, from the last line that names them or else by position."""
    for line in reversed(preamble):
        text = line.lstrip("#% ").replace('"', "").lower()
        if separator is not None and separator in text:
            headings = [_HEADING.fullmatch(cell.strip()) for cell in text.rstrip(separator).split(separator)]
            pairs = [(match[1], match[2]) if match else ("", None) for match in headings]
        else:
            pairs = _HEADING.findall(text)
        names = [_SYNONYMS.get(name, name) for name, _ in pairs]
        if {"x", "y", "u", "v"} <= set(names):
            if twice := [name for name in PLAIN_COLUMNS if names.count(name) > 1]:
                raise InputError(f'{path} has two columns for "{twice[0]}". Delete or rename one.')
            if ("sigma_u" in names) != ("sigma_v" in names):
                raise InputError(f"{path} has only one of the columns sigma_u and sigma_v. Give both or neither.")
            return names, {name: unit for name, (_, unit) in zip(names, pairs, strict=True) if unit}
    if preamble and not preamble[-1].lstrip().startswith(("#", "%")):
        raise InputError(f'{path} has the header "{preamble[-1].strip()[:80]}". {_EXPECTED}')
    if width not in (4, 6):
        raise InputError(f"{path} has {width} columns and no header. {_EXPECTED}")
    return list(PLAIN_COLUMNS[:width]), {}
