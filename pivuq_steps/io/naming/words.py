"""The words by which people and programs mark what a file is. Names are in lower case, with # for each number."""

import os
import re

_GAP = r"[-_. ]*"
CAMERA = re.compile(rf"(?:cam|camera|kamera|(?<![a-z])(?:ch|chan|channel|view|head)){_GAP}$")
"""Matches the text before a camera's number or letter."""
FRAME = re.compile(rf"(?:frame|pulse|exposure|laser){_GAP}$")
"""Matches the text before the number or letter of a pair's frame."""
RUN = re.compile(rf"(?:run|test|case|set|trial|rep|exp|burst|shot|series|take|rec|day|part|(?<![a-z])re){_GAP}$")
"""Matches the text before a recording's number or letter."""
SIDE = re.compile(
    rf"(?<![a-z])(?:left|right|top|bottom|upper|lower|master|slave|links|rechts|[lr](?=[ab]?(?![a-z])))"
    rf"|(?:(?<=cam)|(?<=camera)){_GAP}(?:left|right|[a-dlr])(?![a-z])"
)
"""Matches the part of a name that tells two cameras apart."""
COPY = re.compile(rf"{_GAP}(?:\(#\)|(?:copy|kopie|copie|copia)(?: ?\(?#\)?)?)$|^copy of ")
"""Matches what a file manager adds to the name of a copy."""

MASK, TARGET, BACKGROUND = "a mask", "a calibration target", "a background"


def _word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{words})s?(?![a-z])")


_ROLES = {
    MASK: re.compile(r"mask(?!ed)"),
    TARGET: _word(r"cal|[ck]alib[a-z]*|target|[a-z]*board|charuco|ruler|z[-_ =]?#(?:mm|um)?$"),
    BACKGROUND: _word("background|backgr|bg|bkg|bkgd|bgnd|(?:dark|flat)[-_ ]?(?:frame|field|image)|hintergrund"),
    "a preview": _word("thumb|thumbnail|preview|screenshot"),
}
_ROLES_OF_FEW = {  # these words also occur in the names of flows
    TARGET: _word("scale|grid|plate|dot"),
    BACKGROUND: _word("dark|flat|black|min|minimum"),
    "a statistic": _word("mean|avg[a-z]?|average|median|max|maximum|rms|std|stdev"),
}
_FEW = 2


def common_start(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071 - letters are meant and not folders


def role_of(template: str, count: int) -> str | None:
    """What `count` files with this name are, if the name says that they are no recording."""
    roles = [*_ROLES.items(), *(_ROLES_OF_FEW.items() if count <= _FEW else ())]
    return next((role for role, words in roles if words.search(template)), None)
