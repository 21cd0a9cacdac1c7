"""What lies in a folder and those below it, by the names alone."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from pivuq_steps.io.files import IMAGE_SUFFIXES, VECTOR_SUFFIXES, VIDEO_SUFFIXES, natural_key
from pivuq_steps.io.naming.series import Series, series_in
from pivuq_steps.io.naming.strays import Stray, sorted_out

_DEPTH = 2
_NOT_READ = (".wmv", ".mpg", ".mts", ".gif", ".webp", ".heic", ".raw", ".dng", ".cr2", ".nef", ".ims", ".imx")


@dataclass
class Survey:
    images: list[Series] = field(default_factory=list)
    vectors: list[Series] = field(default_factory=list)
    strays: list[Stray] = field(default_factory=list)
    """Files that are no recording. A case takes out those that it has a use for."""
    reasons: list[str] = field(default_factory=list)

    def pass_over(self, series: Series, reason: str) -> None:
        self.reasons.append(_line(series, reason))

    @property
    def passed_over(self) -> list[str]:
        return [_line(series, f"taken for {role}") for series, role in self.strays] + self.reasons


def _line(series: Series, reason: str) -> str:
    return f"passed over {series} in {series.files[0].parent}: {reason}"


def survey(top: Path) -> Survey:
    found = Survey()
    for place, folders, files in os.walk(top):
        stores = [name for name in folders if name.lower().endswith(".zarr")]
        paths = [
            Path(place, name) for name in sorted(files + stores, key=natural_key) if not name.startswith((".", "~$"))
        ]
        folders[:] = sorted((n for n in folders if n not in (*stores, "results") and n[0] != "."), key=natural_key)
        if len(Path(place).relative_to(top).parts) >= _DEPTH:
            found.reasons += [f"passed over {Path(place, name)}: too deep. Run init on it." for name in folders]
            folders.clear()
        videos = [path for path in paths if path.name.lower().endswith(VIDEO_SUFFIXES)]
        found.images += [Series([path], "") for path in videos]
        for suffixes, recordings in ((IMAGE_SUFFIXES, found.images), (VECTOR_SUFFIXES, found.vectors)):
            if own := [path for path in paths if path.name.lower().endswith(suffixes)]:
                kept, strays = sorted_out(series_in(own), own)
                recordings += kept
                found.strays += strays
        unread = [path for path in paths if path.name.lower().endswith(_NOT_READ)]
        for series in series_in(unread) if unread else ():
            found.pass_over(series, "this format is not read. Save the frames as TIFF.")
    return found
