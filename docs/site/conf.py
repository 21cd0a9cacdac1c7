"""How Sphinx makes a site of README.md and docs/. `make docs` builds it into build/site.

The pages are plain Markdown. What only the site needs is added here, as they are read.
"""

import ast
import inspect
import re
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.python import PythonLexer
from sphinx.application import Sphinx

import pivuq_steps
from pivuq_steps import synthetic

project = html_title = "pivuq-steps"
release = pivuq_steps.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build", "pivuq-*", "results"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "py:obj"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
maximum_signature_line_length = 80
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"  # which browsers draw by themselves, so that the site loads nothing from elsewhere
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = html_use_index = html_domain_indices = False


def navigation(readme: str, pages: set[str]) -> str:
    """The groups and the order of the README's list of pages. A page that it lacks comes last."""
    groups = {
        title: re.findall(r"\]\((docs/[\w-]+)\.md\)", rows)
        for title, rows in re.findall(r"^### (.*)\n((?:(?!#).*\n)*)", readme.partition("## Manual")[2], re.MULTILINE)
    }
    groups["More"] = sorted(pages - {root_doc}.union(*groups.values()))
    trees = (
        "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", *names, "```"])
        for title, names in groups.items()
        if names
    )
    return "\n\n".join(["", *trees])


def reference() -> str:
    """The docstring of every public function and class."""
    lines = []
    for module in (pivuq_steps, synthetic):
        lines += [f"## Reference: `{module.__name__}`", "```{eval-rst}", f".. module:: {module.__name__}", ""]
        for name in sorted(module.__all__, key=str.lower):
            if inspect.isfunction(thing := getattr(module, name)):
                lines += [f".. autofunction:: {name}", ""]
            elif inspect.isclass(thing):
                methods = [key for key in vars(thing) if key[0] != "_" and inspect.isroutine(getattr(thing, key))]
                lines += [f".. autoclass:: {name}", f"   :members: {', '.join(methods)}" if methods else "", ""]
        lines += ["```", ""]
    return "\n".join(["", *lines])


def graph_as_table(block: re.Match[str]) -> str:
    """Drawing a Mermaid graph would take a script from the network."""
    before = defaultdict(list)
    for start, end in re.findall(r"(\w+) --> (\w+)", block[0]):
        before[end].append(f"`{start}`")
    rows = [f"| `{rule}` | {', '.join(rules)} |" for rule, rules in sorted(before.items())]
    return "\n".join(["| rule | comes after |", "| --- | --- |", *rows])


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"```mermaid\n.*?```", graph_as_table, source[0], flags=re.DOTALL)
    if page == root_doc:
        source[0] += navigation(source[0], app.env.found_docs)
    elif page == "docs/python":
        source[0] += reference()


def signature_as_written(app: Sphinx, kind: str, name: str, thing: Any, *_: Any) -> tuple[str, str] | None:
    """Sphinx would spell out an alias such as ArrayLike, over many lines."""
    if kind != "function":
        return None
    (node,) = ast.parse(inspect.getsource(thing)).body
    assert isinstance(node, ast.FunctionDef)
    return f"({ast.unparse(node.args)})", ast.unparse(node.returns) if node.returns else ""


def write_mathml(translator: Any, node: nodes.Element) -> None:
    if isinstance(node, nodes.math_block):
        translator.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", complete)
    app.connect("autodoc-process-signature", signature_as_written)
    app.connect("build-finished", add_index)
