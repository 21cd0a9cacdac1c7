"""One case, as `init` is going to write it."""

import glob
import json
import os
from dataclasses import dataclass, field
from pathlib import Path

from pivuq_steps.errors import attempt
from pivuq_steps.io.files import find_any
from pivuq_steps.io.naming.series import Series, series_in

SCALE_AND_DT = ["# scale: 0.05 mm # per px; without it lengths stay in px", "# dt: 10 us # between a pair's frames"]


@dataclass
class Draft:
    place: Path
    """The folder of its files."""
    home: Path
    """The folder of the campaign."""
    pattern: str = ""
    lines: list[str] = field(default_factory=list)
    """Its YAML."""
    said: list[str] = field(default_factory=list)
    """What the user is told."""
    excluded: list[str] = field(default_factory=list)

    def files_of(self, series: Series) -> str:
        """The YAML that names just these files, with the help of `excluded`."""
        place, wanted = series.files[0].parent, set(series.files)
        every = f"*{series.files[0].suffix.lower()}"
        pattern = every if _matched(every, place) == wanted else series.pattern(place)
        self.pattern = self.pattern or series.pattern(place)
        matched = _matched(pattern, place)
        if not wanted <= matched:
            return listed([self.path_of(path) for path in series.files])
        for other in series_in(sorted(matched - wanted)) if matched != wanted else ():
            if _matched(other.pattern(place), place) & wanted:
                self.excluded += map(self.path_of, other.files)
            else:
                self.excluded.append(self._below(place, other.pattern(place)))
        return quoted(self._below(place, pattern))

    def path_of(self, path: Path) -> str:
        return os.path.relpath(path, self.home)

    def exclusions(self) -> list[str]:
        return [f"exclude: {listed(self.excluded)}"] if self.excluded else []

    def _below(self, place: Path, pattern: str) -> str:
        return os.path.normpath(os.path.join(glob.escape(self.path_of(place)), pattern))


def _matched(pattern: str, place: Path) -> set[Path]:
    return set(attempt(find_any, pattern, place) or ())


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def listed(texts: list[str]) -> str:
    return json.dumps(texts, ensure_ascii=False)
