import os
import shutil
import subprocess
import sys

from tests.helpers import ROOT

KERNEL = """
import numba
from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import lanes_per_vector

@kernel
def width():
    return lanes_per_vector()

print(width(), sum(width.stats.cache_hits.values()), numba.config.CACHE_DIR)
"""
INLINED = "\nimport numba\nlanes_per_vector = numba.njit(lambda: {})\n"


def test_kernels_are_kept_apart_by_processor_and_by_what_they_build_on(tmp_path):
    package = tmp_path / "pivuq_steps"
    shutil.copytree(ROOT / "pivuq_steps/compiled", package / "compiled", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (tmp_path / "use.py").write_text(KERNEL)
    lanes, cache = package / "compiled/lanes.py", tmp_path / "cache"

    def run(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
        said = subprocess.check_output([sys.executable, "use.py"], cwd=tmp_path, env=environment, text=True)
        width, hits, users_folder = said.split(maxsplit=2)
        assert users_folder.strip() == str(cache)
        return int(width), int(hits), len(list(cache.glob("*")))

    lanes.write_text(INLINED.format(16))
    assert run() == (16, 0, 1)
    assert run() == (16, 1, 1)
    assert run(NUMBA_CPU_NAME="generic") == (16, 0, 2)
    lanes.write_text(INLINED.format(8))
    assert run() == (8, 0, 3)
