"""Handing a user's files to a job.

They travel in its parameters, with a digest of their sizes and times. As inputs they would not do: Snakemake takes
braces in a path for a wildcard, misses a file that is replaced by an older one, and needs a minute for 200,000 of them.
"""

import hashlib
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

Sources = Mapping[str, list[Path] | Path | None]


class Handover:
    """Each file is looked at once, however many jobs read it."""

    def __init__(self, *, generated: bool) -> None:
        self._generated, self._start = generated, os.getcwd()
        self._stamp = cache(_stamp)

    def inputs(self, sources: Sources) -> list[str]:
        """What the workflow must write first or else the newest file, which shows a change even without metadata."""
        names = [name for names in self._named(sources).values() for name in names]
        if self._generated:
            return names
        return [newest for newest in [max(names, key=self._stamp)] if "{" not in newest]

    def parameters(self, sources: Sources) -> dict[str, Any]:
        named = self._named(sources)
        stamps = [] if self._generated else [self._stamp(name) for names in named.values() for name in names]
        return {"files": named, "stamps": hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}

    def _named(self, sources: Sources) -> dict[str, list[str]]:
        """From the working directory, so that moving a whole campaign does not make its files look changed."""
        lists = {key: [paths] if isinstance(paths, Path) else paths for key, paths in sources.items() if paths}
        return {
            key: [
                _prefix(folder, self._start) + separator + name
                for folder, separator, name in (text.rpartition(os.sep) for text in dict.fromkeys(map(str, paths)))
            ]
            for key, paths in lists.items()
        }


def _stamp(name: str) -> tuple[int, int]:
    """A missing file is the oldest, and is left for its job to name."""
    try:
        status = os.stat(name)
    except OSError:
        return 0, 0
    return status.st_mtime_ns, status.st_size


@cache
def _prefix(folder: str, start: str) -> str:
    return os.path.relpath(os.path.realpath(folder) if ".." in Path(folder).parts else folder or os.sep, start)
