"""Handing Snakemake's jobs to processes that stay for the whole run, so that each loads the libraries once.

Snakemake still decides what runs when. A job that finds no idle worker starts one.
"""

import atexit
import json
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from pivuq_steps.campaign.plan import Plan

# The path comes first, so that a worker runs the same copy of the package as the Snakefile.
_WORKER = "import sys; sys.path.insert(0, sys.argv[1]); import pivuq_steps.jobs.worker as worker; worker.serve()"
_PACKAGE_HOME = Path(__file__).parents[2]


class Workers:
    def __init__(self, plan: Plan, logs: Path, cores: int) -> None:
        # These are not parameters of any rule, so that a change runs nothing again.
        self._run = plan.campaign.execution.model_dump(include={"scheduler", "skip_unreadable"})
        self._run |= {"campaign_folder": str(plan.folder.path), "logs": str(logs), "cores": cores}
        self._idle: list[subprocess.Popen[str]] = []
        atexit.register(self._dismiss)

    def start_ahead(self) -> None:
        """Let the workers of the first two jobs load the libraries while Snakemake plans, which takes only one core."""
        self._idle += [self._start(ahead=True) for _ in range(2)]

    def run(self, names: Mapping[str, Any]) -> None:
        """Run the job whose `run:` block has these local `names`, and wait for it."""
        order = {
            "rule": names["rule"],
            "wildcards": dict(names["wildcards"].items()),
            "inputs": dict(names["input"].items()),
            "outputs": dict(names["output"].items()),
            "all_inputs": list(names["input"]),
            "all_outputs": list(names["output"]),
            "params": dict(names["params"].items()),
            "log": names["log"][0],
            "threads": names["threads"],
        }
        worker = self._take()
        assert worker.stdin is not None
        assert worker.stdout is not None
        with suppress(OSError):  # it has died, which the empty answer shows
            print(json.dumps(order), file=worker.stdin, flush=True)
        if answer := worker.stdout.readline():
            self._idle.append(worker)
            error = json.loads(answer)
        else:
            error = _death(order, worker.wait())
        if error:
            raise WorkflowError(error)

    def _take(self) -> subprocess.Popen[str]:
        with suppress(IndexError):
            while (worker := self._idle.pop()).poll() is not None:
                pass
            return worker
        return self._start(ahead=False)

    def _start(self, *, ahead: bool) -> subprocess.Popen[str]:
        command = [sys.executable, "-P", "-c", _WORKER, str(_PACKAGE_HOME), json.dumps(self._run | {"ahead": ahead})]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def _dismiss(self) -> None:
        for worker in self._idle:
            worker.kill()  # all is written, and unloading the libraries would take a second
            worker.communicate()


def _death(order: Mapping[str, Any], status: int) -> str:
    """What to tell of a job that could not tell anything itself."""
    message = (
        f"the job that makes {order['all_outputs'][0]} was killed or crashed (status {status}). "
        "If memory ran out, run again with fewer --cores."
    )
    with suppress(OSError), open(order["log"], "a", encoding="utf-8") as log:
        print(f"error: {message}", file=log)
    return message
