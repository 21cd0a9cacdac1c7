"""How long one real pair takes to its report, beside the first release. The clock counts, so keep the machine idle.

It needs a git clone, and the public recordings in the folder that PIVUQ_SAMPLE_DATA names.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import Rows, print_tables

FIRST_RELEASE = "bf62d58"
_CHECKOUT = Path(__file__).parents[1]
_ROUNDS = 2


def first_result(_: np.random.Generator) -> Rows:
    """From the campaign file of tip-vortex to its report on two cores: the mean of interleaved rounds"""
    if "PIVUQ_SAMPLE_DATA" not in os.environ:
        sys.exit("Set PIVUQ_SAMPLE_DATA to the folder of public sample recordings.")
    images = Path(os.environ["PIVUQ_SAMPLE_DATA"]).absolute() / "tip-vortex"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "release.tar", FIRST_RELEASE], cwd=_CHECKOUT, check=True)
        with tarfile.open(folder / "release.tar") as archive:
            archive.extractall(folder / "release", filter="data")
        (folder / "campaign.yaml").write_text(json.dumps({"cases": {"vortex": {"images": str(images)}}}))
        rounds = [[_seconds(home, folder) for home in (folder / "release", _CHECKOUT)] for _ in range(_ROUNDS + 1)]
    before, now = np.mean(rounds[1:], axis=0)  # the first round compiles
    yield [f"seconds at {FIRST_RELEASE}", "now", "ratio"]
    yield [f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"]


def _seconds(package_home: Path, folder: Path) -> float:
    shutil.rmtree(folder / "results", ignore_errors=True)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "pivuq_steps", "run", "campaign.yaml", "--cores", "2"]
    start = time.perf_counter()
    subprocess.run(
        command, cwd=folder, env=environment | {"PYTHONPATH": str(package_home)}, capture_output=True, check=True
    )
    return time.perf_counter() - start


if __name__ == "__main__":
    print_tables([first_result], __doc__)
