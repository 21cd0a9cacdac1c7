import os
import shutil
import signal
import subprocess
import sys

import pytest
from distributed import LocalCluster

from tests.helpers import assert_same_results, pivuq, run_campaign, wait_until, write_pairs

CAMPAIGN = """
cases: {jet: {images: data, scale: 0.1 mm, dt: 1 ms}}
uncertainty: {methods: correlation_statistics}
execution: {batch_size: 50}
"""
STAGES = [
    "calibration",
    "displacement-00000",
    "dewarp-00001",
    "correlation_statistics-00001",
    "gather-displacement",
    "fields",
    "statistics",
]
pytestmark = pytest.mark.xdist_group("resume")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    write_pairs(folder / "data", 3)
    run_campaign(folder, CAMPAIGN)
    return folder


def test_a_run_killed_in_each_stage_resumes_to_the_same_results_with_other_cores_and_batches(undisturbed, tmp_path):
    shutil.copytree(undisturbed / "data", tmp_path / "data")
    campaign = tmp_path / "campaign.yaml"
    campaign.write_text(CAMPAIGN.replace("50", "2, keep_dewarped: false"))
    command = [sys.executable, "-m", "pivuq_steps", "run", campaign, "--cores", "1"]
    waiting = [tmp_path / f"results/logs/jet/{stage}.log" for stage in STAGES]
    while waiting:  # a job opens its log when it starts to compute
        with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as run:
            try:
                wait_until(lambda: any(log.exists() for log in waiting), 120)  # noqa: B023
                if len(waiting) == len(STAGES):
                    os.killpg(run.pid, signal.SIGSTOP)
                    assert "another run" in pivuq("run", campaign).stderr
            finally:
                os.killpg(run.pid, signal.SIGKILL)
        waiting = [log for log in waiting if not log.exists()]
    assert pivuq("run", campaign, "--cores", "1").returncode == 0
    assert_same_results(undisturbed, tmp_path)
    assert not list(tmp_path.glob("results/cases/jet/batches/dewarped/*"))


def test_two_dask_workers_give_the_same_results(undisturbed, tmp_path):
    shutil.copytree(undisturbed / "data", tmp_path / "data")
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        run_campaign(tmp_path, CAMPAIGN.replace("50", f"50, scheduler: '{cluster.scheduler_address}'"))
        assert cluster.scheduler.n_tasks > 50
    assert_same_results(undisturbed, tmp_path)
