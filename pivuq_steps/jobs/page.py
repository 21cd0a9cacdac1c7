"""The report's page."""

from pathlib import Path

import pivuq_steps
from pivuq_steps.errors import InputError
from pivuq_steps.jobs.job import Job
from pivuq_steps.report.page import page


def run(job: Job) -> None:
    output = job.output.absolute()
    try:
        folders = [Path(folder).absolute() for folder in job.inputs["folders"]]
        text = page(folders, home=output.parent, title=job.params["title"], version=pivuq_steps.__version__)
    except (OSError, ValueError) as error:
        figures = output.with_suffix("")
        raise InputError(f"the figures in {figures} cannot be read ({error}). Delete them and run again.") from None
    output.write_text(text, encoding="utf-8", errors="backslashreplace")  # a file's name need not be Unicode
