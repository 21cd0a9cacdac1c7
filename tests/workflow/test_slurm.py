import os
import shutil
import subprocess

import pytest

from tests.helpers import assert_same_results, pivuq
from tests.slurm import cluster


@pytest.mark.skipif(not os.environ.get("PIVUQ_TEST_SLURM"), reason="set PIVUQ_TEST_SLURM=1, as root, to start Slurm")
def test_the_demo_through_slurm_equals_the_local_run(tmp_path):
    local, remote = tmp_path / "local", tmp_path / "remote"
    assert pivuq("demo", local).returncode == 0
    shutil.copytree(local, remote, ignore=shutil.ignore_patterns("results"))
    with cluster():
        options = ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]
        done = pivuq("run", remote / "campaign.yaml", "--profile", "slurm", *options)
        assert done.returncode == 0, done.stderr
        states = subprocess.check_output(["squeue", "--states=all", "-ho", "%T"], text=True).split()
    assert set(states) == {"COMPLETED"}
    assert len(states) < len(list(local.glob("results/logs/*/*.log"))) / 2
    assert_same_results(local, remote)
