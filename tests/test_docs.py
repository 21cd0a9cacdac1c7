import re

import pytest

import pivuq_steps
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_example_finds_its_vortex(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL)[1], names)
    core = 2 * 4 / 80 * 1.25643 / 0.71533 / 1e-4  # a Lamb-Oseen vortex's vorticity at its centre
    assert names["spin"].vorticity.max().item() == pytest.approx(core, rel=0.06)


def test_every_public_name_exists_and_is_listed():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in pivuq_steps.__all__:
        assert getattr(pivuq_steps, name).__doc__
        assert f"`{name}`" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
