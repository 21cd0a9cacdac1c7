"""Paths as text that means the same on every system."""

import os


def relative_name(path: str | os.PathLike[str], start: str | os.PathLike[str]) -> str:
    """The way from `start` to `path`, with forward slashes. Between two Windows drives it is `path` itself."""
    try:
        name = os.path.relpath(path, start)
    except ValueError:
        name = os.path.abspath(path)
    return name.replace(os.sep, "/")
