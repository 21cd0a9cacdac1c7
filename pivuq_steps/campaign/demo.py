"""The demo's files, known before they exist, so that a rule can make them."""

from fnmatch import fnmatch
from pathlib import Path

from pivuq_steps.campaign.recordings import Folder
from pivuq_steps.io.frames import Frame

SHAPE = (256, 320)
PAIRS = 24
IMAGES = [f"recordings/wake/B{pair:03d}{frame}.tif" for pair in range(1, PAIRS + 1) for frame in "ab"]
MICROSECONDS = (10, 12, 14, 16, 18)
TABLES = {dt: [f"recordings/dt{dt}/B{pair:03d}.csv" for pair in range(1, 51)] for dt in MICROSECONDS}
MASK = "recordings/wall.png"
SCHLIEREN = ["recordings/plume/still.tif", "recordings/plume/hot.tif"]
FILES = [*IMAGES, *SCHLIEREN, *(name for names in TABLES.values() for name in names), MASK]


class DemoFolder(Folder):
    """A folder in which the demo's recordings are yet to be written."""

    generated = True

    def file(self, key: str, name: str) -> Path:
        return self.path / name if name in FILES else super().file(key, name)

    def tables(self, patterns: list[str], lenient: bool) -> list[Frame]:
        return list(map(Frame, self._matching(patterns))) or super().tables(patterns, lenient)

    def frames(self, patterns: list[str], ignored: set[Path], **options: bool) -> tuple[list[Frame], tuple[int, int]]:
        files = self._matching(patterns)
        return ([Frame(path) for path in files], SHAPE) if files else super().frames(patterns, ignored, **options)

    def _matching(self, patterns: list[str]) -> list[Path]:
        return [self.path / name for pattern in patterns for name in FILES if fnmatch(name, pattern)]
