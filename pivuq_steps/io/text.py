"""Reading text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from pivuq_steps.errors import InputError, concerning
from pivuq_steps.io import limits

_SPREADSHEET_ERROR = re.compile(r"#(N/[ABD]|NV|[¡¿]?[A-ZÄÖÜА-Я/0]+[!?])(?=[\s,;\"]|$)")  # #N/A, #DIV/0!, #WERT!


def is_comment(line: str) -> bool:
    """Whether a line starts with a # that is not a spreadsheet's failed formula."""
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def read_text(path: Path, limit: int) -> str:
    """The text of a file in UTF-8, UTF-16 with a byte-order mark, or else Windows-1252; `limit` is in bytes."""
    try:
        with concerning(str(path)):
            limits.within(path.stat().st_size, limit, "bytes")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its name and permissions.") from None
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw:
        raise InputError(f"{path} is not a text file. Save it as text in UTF-8.")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
