"""Handing a user's files to a job.

They travel in its parameters, with a digest of their sizes and times. As inputs they would not do: Snakemake takes
braces in a path for a wildcard, misses a file that is replaced by an older one, and needs a minute for 200,000 of them.
"""

import hashlib
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

Sources = Mapping[str, list[Path] | Path | None]


class Handover(NamedTuple):
    """A job's files, in the two forms that a rule takes."""

    inputs: list[str]
    """What the workflow must write first or else the newest file, which shows a change even without metadata."""
    parameters: dict[str, Any]


def handover(sources: Sources, *, generated: bool) -> Handover:
    """Names start from the working directory, so that moving a whole campaign does not make its files look changed."""
    start = os.getcwd()
    lists = {key: [paths] if isinstance(paths, Path) else paths for key, paths in sources.items() if paths}
    named = {
        key: [
            _prefix(folder, start) + separator + name
            for folder, separator, name in (text.rpartition(os.sep) for text in dict.fromkeys(map(str, paths)))
        ]
        for key, paths in lists.items()
    }
    names = [name for names in named.values() for name in names]
    stamps = [] if generated else list(map(_stamp, names))
    newest = [names[stamps.index(max(stamps))]] if stamps else []
    digest = hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]
    return Handover(
        names if generated else [name for name in newest if "{" not in name], {"files": named, "stamps": digest}
    )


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
