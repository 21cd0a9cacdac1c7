"""Planning the demo before its recordings exist."""

from fnmatch import fnmatch
from pathlib import Path

from pivuq_steps.campaign.recordings import Folder
from pivuq_steps.demo.files import FILES, SHAPE
from pivuq_steps.io.frames import Frame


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
