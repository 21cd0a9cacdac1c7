"""`pivuq run`: Snakemake on a campaign, and what its jobs had to say."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from pivuq_steps.campaign.plan import Plan
from pivuq_steps.commands.progress import RunProgress
from pivuq_steps.commands.snakemake import campaign_variables, run_workflow
from pivuq_steps.errors import InputError
from pivuq_steps.runner.recipes import warnings_behind
from pivuq_steps.runner.survey import PlannedJob, read_survey, targets_of

_MOST_NAMES = 3


def launch(plan: Plan, cores: int | str, options: Sequence[str]) -> list[str]:
    """Run the campaign in its output folder. Without `options`, give the warnings about its present results."""
    try:
        (plan.output / "logs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f'the folder {plan.output} cannot be made ({error.strerror}). Choose another "output".'
        ) from None
    if options:
        run_workflow(plan.output, campaign_variables(plan), cores, options, RunProgress())
        return []
    with tempfile.TemporaryDirectory() as folder:
        survey = Path(folder, "survey.json")
        run_workflow(plan.output, campaign_variables(plan, survey), cores, options, progress_of(plan))
        jobs = read_survey(survey)
    warnings = warnings_behind(plan.output / target for target in targets_of(jobs))
    return [*dict.fromkeys(message for _, message in warnings), *_leftovers(plan.output, jobs)]


def progress_of(plan: Plan) -> RunProgress:
    """The bar of pairs follows the stages that read or compare images or tables."""
    stages = []
    for case in plan.recordings:
        on_images = ["dewarp", *plan.computed_methods(case)] if plan.has_images(case) else []
        on_images += ["resolution"] if plan.estimates_resolution(case) else []
        stages += [plan.vector_stage(case), *on_images] * len(plan.batches(case))
    return RunProgress(sum(map(len, plan.recordings.values())), len(stages), set(stages))


def _leftovers(output: Path, jobs: list[PlannedJob]) -> list[str]:
    """A warning about stores that the campaign does not ask for, and so does not keep up to date."""
    found = (path for stage in ("cases/*", "cameras", "multi_dt", "bos") for path in output.glob(f"{stage}/*.zarr"))
    wanted = {output / path for job in jobs for path in job.outputs}
    if not (names := sorted(path.relative_to(output).as_posix() for path in found if path not in wanted)):
        return []
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    listed = ", ".join(names[:_MOST_NAMES]) + more
    return [f"{listed}: the campaign does not ask for them, so they may be out of date. Move or delete them."]
