"""A digest of the code that a job runs, since Snakemake does not see changes in imported modules."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^\s*from (pivuq_steps\.[\w.]+) import", re.MULTILINE)


@cache
def code_digest(*modules: str) -> str:
    """Changes whenever one of `modules` does, or any module of this package that they import."""
    sources: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) not in sources:
            path = _ROOT.joinpath(*name.split("."))
            sources[name] = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
            waiting += [match.decode() for match in _IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]
