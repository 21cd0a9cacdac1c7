"""The figures and the index of the papers' experiments."""

from pathlib import Path

from pivuq_steps.io.stores import open_store
from pivuq_steps.jobs.job import Job
from pivuq_steps.validation.index import write_index


def run(job: Job) -> None:
    results = {path.stem: open_store(path).load() for path in map(Path, job.inputs["numbers"])}
    write_index(results, job.params["size"], job.output, job.outputs["figures"])
