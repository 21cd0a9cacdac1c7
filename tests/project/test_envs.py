import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from tests.helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def pins(name):
    lines = (ROOT / "envs" / name).read_text("utf-8").splitlines()
    return {canonicalize_name(package): version for package, version in (line.split("==") for line in lines)}


@pytest.mark.parametrize(
    ("name", "extras"), [("requirements.txt", []), ("requirements-dev.txt", PROJECT["optional-dependencies"])]
)
def test_the_pins_meet_the_projects_requirements(name, extras):
    pinned = pins(name)
    for text in PROJECT["dependencies"] + [
        text for extra in extras for text in PROJECT["optional-dependencies"][extra]
    ]:
        wanted = Requirement(text)
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, text


def test_users_get_the_versions_that_are_tested():
    assert pins("requirements.txt").items() <= pins("requirements-dev.txt").items()


def test_the_conda_environment_takes_the_pins_and_a_supported_python():
    python, _, pip = yaml.safe_load((ROOT / "envs/environment.yaml").read_text("utf-8"))["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert pip == {"pip": ["-r requirements.txt"]}
