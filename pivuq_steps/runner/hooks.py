"""All that reaches into Snakemake beyond its documented interface. `make oldest` tries it on the oldest version."""

import os
import shlex
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from snakemake.dag import DAG
from snakemake.jobs import GroupJob, Job
from snakemake.rules import Rule
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake.settings.enums import RerunTrigger
from snakemake_interface_executor_plugins.executors.real import RealExecutor

from pivuq_steps.campaign.snakefile import SURVEY_VARIABLE
from pivuq_steps.runner.recipes import keeps_recipe, read_recipe, recipe_digest, stage_settings
from pivuq_steps.runner.survey import PlannedJob, write_survey


def adapt_snakemake(workflow: Any, results: str) -> None:
    """Call this before the first rule. `results` is the output folder, as seen from the working directory."""
    if results != ".":  # what `prefix:` does for a module, so that the rules can show plain paths
        workflow.modifier.path_modifier.prefix = f"{results}/"
    _install()


def priority_or(by_job: Callable[..., int], fixed: int) -> Callable[..., int] | int:
    """A rule's `priority`. Older versions of Snakemake take only a number."""
    return by_job if hasattr(Rule, "expand_priority") else fixed


@cache
def _install() -> None:
    _wrap(DAG, "update_needrun", _with_stale_results_forced)
    _wrap(Job, "get_target_spec", _with_commas_escaped)
    _wrap(GroupJob, "get_target_spec", _with_commas_escaped)
    _wrap(DAG, "init", _with_commas_restored)
    _wrap(RealExecutor, "format_job_exec", _with_python_quoted)
    if hasattr(JobScheduler, "_schedule_reevalutation"):  # so spelt; it only costs time, so a new name stops nothing
        _wrap(JobScheduler, "_schedule_reevalutation", _with_one_timer)


def _wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)
    setattr(owner, name, wraps(original)(lambda *args, **options: wrapper(original, *args, **options)))


def _with_stale_results_forced(update_needrun: Callable[..., Any], dag: Any, *args: Any, **options: Any) -> Any:
    """Force the jobs whose results were made with another recipe.

    Snakemake keeps its own record in .snakemake, which may be missing or may belong to other files. A recipe lies in
    its result, and so is copied and deleted with it.
    """
    if dag.workflow.is_main_process and not hasattr(dag, "recipes_checked"):
        dag.recipes_checked = True
        digests = _fresh_digests(dag)
        if RerunTrigger.PARAMS in dag.workflow.rerun_triggers:
            for job, digest in digests.items():
                if keeps_recipe(job.params):
                    dag.forcefiles.update(path for path in job.output if _is_stale(str(path), digest))
        if survey := os.environ.get(SURVEY_VARIABLE):
            write_survey(Path(survey), [_planned(job, digest) for job, digest in digests.items()])
    return update_needrun(dag, *args, **options)


def _fresh_digests(dag: Any) -> dict[Any, str]:
    """The digest that each job's results would have after a run from nothing."""
    digests: dict[Any, str] = {}
    by_path: dict[str, str | None] = {}

    def of_input(path: str) -> str | None:
        if path not in by_path and (recipe := read_recipe(Path(path))):  # its rule is not among --allowed-rules
            return recipe.digest
        return by_path.get(path)

    for level in dag.toposorted():
        for job in level:
            digest = digests[job] = recipe_digest(dict(job.params.items()), map(of_input, map(str, job.input)))
            by_path |= {str(path): digest if keeps_recipe(job.params) else None for path in job.output}
    return digests


def _is_stale(output: str, digest: str) -> bool:
    if not os.path.exists(output):
        return False
    recipe = read_recipe(Path(output))
    return recipe is None or recipe.digest != digest


def _planned(job: Any, digest: str) -> PlannedJob:
    settings = stage_settings(job.rule.name, dict(job.params.items()))
    return PlannedJob(job.rule.name, list(map(str, job.input)), list(map(str, job.output)), settings, digest)


def _with_commas_escaped(get_target_spec: Callable[..., Any], job: Any) -> Any:
    """A cluster's job gets its wildcards as one list with commas between them. No name of ours holds a % sign."""
    return [
        spec._replace(wildcards_dict={key: value.replace(",", "%2C") for key, value in spec.wildcards_dict.items()})
        for spec in get_target_spec(job)
    ]


def _with_commas_restored(init: Callable[..., Any], dag: Any, *args: Any, **options: Any) -> Any:
    for spec in dag.workflow.dag_settings.target_jobs or ():
        spec.wildcards_dict.update({key: unquote(value) for key, value in spec.wildcards_dict.items()})
    return init(dag, *args, **options)


def _with_python_quoted(format_job_exec: Callable[..., str], executor: Any, job: Any) -> str:
    """A cluster's job is a shell command, in which Snakemake leaves a space in Python's path bare."""
    start = " -m snakemake "
    return format_job_exec(executor, job).replace(sys.executable + start, shlex.quote(sys.executable) + start)


def _with_one_timer(_: Callable[..., None], scheduler: Any, delay: float) -> None:
    """Each round of the scheduler sets a timer for another round, and each finished job starts one more such chain.

    Their cost would grow with the square of a run's length.
    """
    if earlier := getattr(scheduler, "next_round", None):
        earlier.cancel()
    scheduler.next_round = threading.Timer(delay, scheduler._open_jobs.release)
    scheduler.next_round.start()
