"""Planning the demo before its recordings exist."""

from fnmatch import fnmatch
from pathlib import Path

from pivuq_steps.campaign.case import Case
from pivuq_steps.campaign.recordings import Folder
from pivuq_steps.demo.files import FILES, SHAPE
from pivuq_steps.io.frames import Frame
from pivuq_steps.io.pairing import paired
from pivuq_steps.io.recording import Pairs
from pivuq_steps.io.selection import select


class DemoFolder(Folder):
    """A folder in which the demo's recordings are yet to be written."""

    generated = True

    def file(self, key: str, name: str) -> Path:
        return self.path / name if name in FILES else super().file(key, name)

    def tables(self, case: Case, patterns: list[str], lenient: bool) -> tuple[list[Frame], list[str]]:
        files = self._matching(patterns)
        return (list(map(Frame, files)), []) if files else super().tables(case, patterns, lenient)

    def pairs(self, case: Case, patterns: list[str], ignored: list[Path], lenient: bool) -> Pairs:
        if not (files := self._matching(patterns)):
            return super().pairs(case, patterns, ignored, lenient)
        reference = self.file("reference", case.reference) if case.reference else None
        pairs = paired(list(map(Frame, files)), select([[path] for path in files]), case.pairing, reference, None)
        return Pairs(pairs, SHAPE, doubts=[], guessable=False)

    def _matching(self, patterns: list[str]) -> list[Path]:
        return [self.path / name for pattern in patterns for name in FILES if fnmatch(name, pattern)]
