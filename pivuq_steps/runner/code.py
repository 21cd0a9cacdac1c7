"""A digest of the code that a job runs, since Snakemake does not see changes in imported modules."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (pivuq_steps\.[\w.]+) import (\w*)", re.MULTILINE)
_STRING = r"""  "{3}(?:\\.|[^\\])*?"{3} | '{3}(?:\\.|[^\\])*?'{3} | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*'  """
_STRING_OR_PROSE = re.compile(rf"({_STRING}) | (?:[ \t]*(?:\#[^\n]*)?\n)+", re.DOTALL | re.VERBOSE)
_CHOSEN_AT_RUN_TIME = {
    "pivuq_steps.io.frames": "pivuq_steps.io.image_formats",
    "pivuq_steps.io.vector_formats": "pivuq_steps.io.vector_formats",
}
_TEMPLATES = {"pivuq_steps.report.page": "pivuq_steps/report/templates"}


def job_code(name: str, *more: str) -> dict[str, str]:
    """A rule's parameter `job`: the module of `jobs/` that it runs. `more` are modules that this loads by name."""
    module = f"pivuq_steps.jobs.{name}"
    return {"module": module, "code": code_digest(module, *more)}


@cache
def code_digest(*modules: str) -> str:
    """Changes with the code of `modules`, or of any module of this package that they import, but not with comments."""
    digests: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _examined(_ROOT, name)
            waiting += imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


def without_prose(source: str) -> str:
    """`source` less its docstrings, comments and blank lines."""
    lines = source.split("\n")
    for docstring in _docstrings(ast.parse(source).body):
        first, last = docstring.lineno - 1, docstring.end_lineno or docstring.lineno
        before, after = (
            lines[first].encode()[: docstring.col_offset],
            lines[last - 1].encode()[docstring.end_col_offset :],
        )
        lines[first:last] = [(before + after).decode(), *[""] * (last - first - 1)]
    return _STRING_OR_PROSE.sub(lambda found: found[1] or "\n", "\n".join(lines) + "\n").strip()


@cache
def _examined(root: Path, module: str) -> tuple[bytes, list[str]]:
    """One module's digest, and the modules that it uses."""
    path = root.joinpath(*module.split("."))
    code = without_prose((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8"))
    used = []
    for package, member in _IMPORT.findall(code):
        used += [package, *_modules(root, package, member)]
    if module in _CHOSEN_AT_RUN_TIME:
        used += _modules(root, _CHOSEN_AT_RUN_TIME[module], "[a-z]*")
    if module in _TEMPLATES:
        code += "".join(path.read_text("utf-8") for path in sorted((root / _TEMPLATES[module]).iterdir()))
    return hashlib.sha256(code.encode()).digest(), used


def _docstrings(statements: list[ast.stmt]) -> Iterator[ast.Expr]:
    """Strings that stand alone in a module, a class or a function."""
    for statement in statements:
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
            yield statement
        elif isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _docstrings(statement.body)


def _modules(root: Path, package: str, pattern: str) -> list[str]:
    return [f"{package}.{path.stem}" for path in root.joinpath(*package.split(".")).glob(f"{pattern}.py")]
