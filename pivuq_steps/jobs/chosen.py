"""The evaluation of a case, with what `windows: auto` has chosen."""

from pathlib import Path
from typing import Any

from pivuq_steps.choice.steps import common_choice
from pivuq_steps.io.stores import open_store
from pivuq_steps.jobs.job import Job


def with_choice(job: Job) -> dict[str, Any]:
    """The job's settings. What the user gave outranks the choice, and the store records the outcome as "chosen"."""
    if "choices" not in job.inputs:
        return job.settings
    given = {key: value for key, value in job.settings.items() if key != "windows"}
    choice = common_choice([open_store(Path(path)).load() for path in job.inputs["choices"]])
    job.history["chosen"] = {key: given.get(key, value) for key, value in choice.items()}
    return choice | given
