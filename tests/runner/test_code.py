import ast
import shutil
import tokenize

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pivuq_steps.runner import code
from pivuq_steps.runner.code import without_prose
from tests.helpers import ROOT

JOBS = ("statistics", "displacement", "page")


def changed_jobs(folder, monkeypatch, file, edit):
    def digests():
        code.code_digest.cache_clear()
        return {job: code.job_code(job) for job in JOBS}

    before = digests()
    shutil.copytree(ROOT / "pivuq_steps", folder / "pivuq_steps", ignore=shutil.ignore_patterns("__pycache__"))
    path = folder / "pivuq_steps" / file
    text = path.read_text("utf-8")
    assert edit(text) != text
    path.write_text(edit(text), "utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(code, "_ROOT", folder)
        after = digests()
    code.code_digest.cache_clear()
    return [job for job in JOBS if before[job] != after[job]]


@pytest.mark.parametrize(
    ("file", "edit", "jobs"),
    [
        ("propagation/time_correlation.py", lambda text: text + "_PENALTY = 2\n", ["statistics"]),
        ("report/templates/page.css", lambda text: text + "a {}", ["page"]),
        ("displacement/passes.py", lambda text: "# A remark.\n\n" + text.replace("  # ", "  # Note: "), []),
        ("displacement/windows.py", lambda text: text.replace('"""The ', '"""Über\n\n    the '), []),
        ("displacement/passes.py", lambda text: text.replace("\n", "\r\n"), []),
    ],
)
def test_a_digest_follows_its_jobs_code_but_not_its_prose(tmp_path, monkeypatch, file, edit, jobs):
    assert changed_jobs(tmp_path, monkeypatch, file, edit) == jobs


@given(st.text("a #'\"\\\n", max_size=8), st.text("a #'\"\\", max_size=8))
def test_strings_are_code_whatever_they_hold_and_comments_are_not(value, comment):
    plain = f"x = {value!r}\ny = '''\n\n# {len(value)}'''\n"
    commented = (
        f'"""Doc."""\n\nx = {value!r}  #{comment}\n#{comment}\ny = \'\'\'\n\n# {len(value)}\'\'\'\n"""Of y."""\n'
    )
    assert without_prose(commented) == without_prose(plain)
    assert ast.dump(ast.parse(without_prose(commented))) == ast.dump(ast.parse(plain))


@pytest.mark.parametrize(
    "source",
    [
        'f(\n    """kept"""\n)',
        'x = [")", 1,  # )]\n    """kept"""\n]',
        'x = \\\n    """kept"""',
        '"""kept""".join(f())',
        'x = 1\nf"""kept {g()}"""',
        'x = """\\"""\n"kept"\n"""',
    ],
)
def test_a_string_on_a_line_of_its_own_is_kept_unless_it_is_a_statement(source):
    assert ast.dump(ast.parse(without_prose(source))) == ast.dump(ast.parse(source))


def test_real_modules_lose_exactly_the_strings_that_pythons_parser_finds_alone():
    def tokens(lines):
        found = tokenize.generate_tokens(iter(lines).__next__)
        return [token.string for token in found if token.string.strip() and token.type != tokenize.COMMENT]

    paths = list((ROOT / "pivuq_steps").glob("[cr]*/*.py"))
    assert len(paths) > 50
    for path in paths:
        source = path.read_text("utf-8")
        alone = [
            n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant)
        ]
        prose = {number for node in alone for number in range(node.lineno, node.end_lineno + 1)}
        others = [line for number, line in enumerate(source.splitlines(True), 1) if number not in prose]
        assert tokens(without_prose(source).splitlines(True)) == tokens(others), path
