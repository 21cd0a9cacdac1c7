"""Handing a user's files to Snakemake.

It takes braces in an input's path for a wildcard, with no way to escape them. Such files reach a job through its
parameters instead. And it notices only files that are newer than the results, so the parameters hold all files' sizes
and times too: a file that is replaced by an older one still runs the job again.
"""

import hashlib
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

Sources = Mapping[str, list[Path] | Path | None]


def tracked(sources: Sources) -> dict[str, list[str]]:
    """The sources that can be a rule's inputs."""
    return {key: names for key, names in _named(sources).items() if not _has_braces(names)}


def untracked(sources: Sources, *, stamped: bool) -> dict[str, Any]:
    """The others and, if `stamped`, a digest of every file's size and time."""
    named = _named(sources)
    found = [os.stat(name) for names in named.values() for name in names if stamped and os.path.exists(name)]
    stamps = [(status.st_size, int(status.st_mtime)) for status in found]  # copies keep only whole seconds
    files = {key: names for key, names in named.items() if _has_braces(names)}
    return {"files": files, "stamps": hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}


def _named(sources: Sources) -> dict[str, list[str]]:
    lists = {key: [paths] if isinstance(paths, Path) else paths for key, paths in sources.items() if paths}
    return {key: [_relative(path) for path in dict.fromkeys(paths)] for key, paths in lists.items()}


def _relative(path: Path) -> str:
    """From the working directory, so that moving a whole campaign does not make its files look changed."""
    folder, name = os.path.split(path)
    return _prefix(folder, os.getcwd()) + name


@cache
def _prefix(folder: str, start: str) -> str:
    relative = os.path.relpath(os.path.realpath(folder) if ".." in Path(folder).parts else folder or ".", start)
    return "" if relative == "." else relative + os.sep


def _has_braces(names: list[str]) -> bool:
    return any("{" in name for name in names)
