"""A digest of the code that a job runs, since Snakemake does not see changes in imported modules."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^\s*from (pivuq_steps\.[\w.]+) import (\w*)", re.MULTILINE)
_CHOSEN_AT_RUN_TIME = {
    "pivuq_steps.io.frames": "pivuq_steps.io.image_formats",
    "pivuq_steps.io.vector_formats": "pivuq_steps.io.vector_formats",
}


@cache
def code_digest(*modules: str) -> str:
    """Changes whenever one of `modules` does, or any module of this package that they import."""
    sources: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) not in sources:
            path = _ROOT.joinpath(*name.split("."))
            sources[name] = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
            for package, member in _IMPORT.findall(sources[name]):
                waiting += [package.decode(), *_modules(package.decode(), member.decode())]
            if name in _CHOSEN_AT_RUN_TIME:
                waiting += _modules(_CHOSEN_AT_RUN_TIME[name], "[a-z]*")
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


def _modules(package: str, pattern: str) -> list[str]:
    return [f"{package}.{path.stem}" for path in _ROOT.joinpath(*package.split(".")).glob(f"{pattern}.py")]
