"""Cases listed in a sample sheet: a CSV or TSV file with one row per case."""

import csv
import io
import re
from functools import reduce
from pathlib import Path
from typing import Any

from pivuq_steps.errors import InputError
from pivuq_steps.io import limits
from pivuq_steps.io.text import is_comment, read_text
from pivuq_steps.settings.quantities import RATES, SCALES, TIMES, inverse_units, plain_unit

_NAME_COLUMNS = ("case", "name")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_QUANTITIES = {"scale": SCALES, "dt": TIMES, "rate": RATES, "sigma_scale": SCALES, "sigma_dt": TIMES}
_WORDS = ("pairing", "order", "vectors.units", "vectors.y_axis", "vectors.v_axis", "vectors.zeros", "vectors.weighting")
_HEADING = re.compile(r"\s*(.*?)\s*(?:[\[(]\s*(.*?)\s*[\])])?\s*", re.DOTALL)


def read_sheet(path: Path) -> dict[str, Any]:
    """The `cases` of a campaign. Columns are a case's keys, such as `dt [us]` or `views.left.images`."""
    headings, rows = _table(path)
    keys = [key for key, _ in headings]
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f'{path} has two columns "{twice[0]}". Delete one.')
    cases: dict[str, Any] = {}
    for number, row in rows:
        cells = [cell.strip() for cell in row]
        if any(cells[len(keys) :]) or any(cell and not key for key, cell in zip(keys, cells, strict=False)):
            raise InputError(
                f"{path}, line {number}: a value has no heading. If a decimal comma splits it, write a point instead."
            )
        case: dict[str, Any] = {}
        for (key, unit), cell in zip(headings, cells, strict=False):
            if cell and key not in _REMARKS:
                if cell.startswith("#") and not is_comment(cell):
                    raise InputError(f'{path}, line {number}: "{key}" is {cell}. Mend the formula that made it.')
                *sections, name = ("vectors.files" if key == "vectors" else key).split(".")
                place = reduce(lambda keys, section: keys.setdefault(section, {}), sections, case)
                in_case = name if sections[:1] == ["views"] else key
                place[name] = _value(in_case, unit, cell, f"{path}, line {number}")
        name = case.pop("case", None) or case.pop("name", None)
        if not name or name in cases:
            raise InputError(
                f'{path}, line {number}: the case\'s name "{name or ""}" is empty or repeated. Give its own.'
            )
        cases[name] = case
    return cases


def _table(path: Path) -> tuple[list[tuple[str, str | None]], list[tuple[int, list[str]]]]:
    """The header, which is the first row with a column of names, and the rows below it with their line numbers."""
    text = read_text(path, limits.SETTINGS_BYTES)
    for separator in "\t;,":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, row) for row in reader if "".join(row).strip() and not is_comment(row[0])]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
        for index, (_, row) in enumerate(rows):
            headings = [(match[1].lower(), match[2]) for cell in row if (match := _HEADING.fullmatch(cell))]
            if sum(bool(key) for key, _ in headings) > 1 and any(key in _NAME_COLUMNS for key, _ in headings):
                return headings, rows[index + 1 :]
    raise InputError(f'{path} has no header with the column "case". Add one, such as: case,images,scale,dt')


def _value(key: str, unit: str | None, cell: str, where: str) -> Any:
    if key in _QUANTITIES:
        if re.match(r"[1-9]\d{0,2},\d{3}(?![\deE])", cell):
            raise InputError(
                f'{where}: {key} "{cell}" may have a decimal comma or count thousands. Use a point, or neither.'
            )
        cell = cell.replace(",", ".")
        return _with_usual_case(f"{cell} {unit}" if unit and cell[-1].isdigit() else cell, _QUANTITIES[key])
    if key in ("vectors.window", "skip_first", "step") and re.fullmatch(r"\d+([.,]0*)?", cell):
        return int(re.split("[.,]", cell)[0])
    if key == "frames" and (ends := re.fullmatch(r"\[?(\d+)\s*(?:[-–:, ]|to)\s*(\d*)\]?", cell)):
        return [int(end) if end else None for end in ends.groups()]
    if key == "evaluation.windows" and re.fullmatch(r"[\d\s,/\[\]]+", cell) and cell.count("[") < 2:
        return list(map(int, re.findall(r"\d+", cell)))
    return cell.lower() if key in _WORDS else cell


def _with_usual_case(quantity: str, units: dict[str, float]) -> str:
    """Headings in capitals turn mm into MM. Only mHz is left alone, which is not MHz."""
    written = re.split(r"(?<=[\d.])(?![\d.]|[eE][-+\d])", quantity)[-1].strip()
    usual = {unit.lower(): unit for unit in units | inverse_units(units)}.get(plain_unit(written.lower()))
    if usual is None or written == "mHz" or plain_unit(written) == usual:
        return quantity
    return quantity.removesuffix(written) + usual
