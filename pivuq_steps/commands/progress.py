"""Bars that follow Snakemake's log."""

import re
from collections.abc import Collection

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

_PLANNED = re.compile(r"(\w+) +(\d+)\s*")  # a row of the table of jobs
_FINISHED = re.compile(r"Finished jobid: \d+ \(Rule: (\w+)\)")
_STEPS = re.compile(r"(\d+) of (\d+) steps")


class RunProgress(Progress):
    """Pairs, with the time left, and jobs. The `pairs` take `jobs` of these `rules`; earlier runs count as done."""

    def __init__(self, pairs: int = 0, jobs: int = 1, rules: Collection[str] = ()) -> None:
        console = Console(stderr=True)
        columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), "left:")
        super().__init__(
            *columns,
            TimeRemainingColumn(),
            console=console,
            transient=True,
            speed_estimate_period=3600,
            disable=not console.is_terminal,
        )
        self._pairs, self._jobs, self._rules = pairs, jobs, rules
        self._left: dict[str, int] = {}
        self._pair_bar = self.add_task("Pairs", total=pairs, visible=pairs > 0)
        self._job_bar = self.add_task("Jobs", total=None)

    def follow(self, line: str) -> None:
        """Take in one line of the log."""
        if (match := _PLANNED.fullmatch(line)) and match[1] in self._rules:
            self._left[match[1]] = int(match[2])
        elif match and match[1] == "total":
            self.reset(self._pair_bar, completed=self._done())
            self.update(self._job_bar, total=int(match[2]))
        elif (match := _FINISHED.match(line)) and match[1] in self._left:
            self._left[match[1]] -= 1
            self.update(self._pair_bar, completed=self._done())
        elif match := _STEPS.match(line):
            self.update(self._job_bar, completed=int(match[1]))

    def _done(self) -> int:
        return self._pairs * (self._jobs - sum(self._left.values())) // max(self._jobs, 1)
