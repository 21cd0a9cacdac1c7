"""The figures and verdict of a case, a multi-Δt group or a BOS measurement."""

from pathlib import Path

import xarray as xr

from pivuq_steps.jobs.job import Job
from pivuq_steps.report.bos import bos_subject
from pivuq_steps.report.case import CaseReport
from pivuq_steps.report.content import Concern, Facts
from pivuq_steps.report.logged import logged_concerns
from pivuq_steps.report.multi_dt import multi_dt_subject
from pivuq_steps.report.page import save
from pivuq_steps.report.provenance import provenance


def run(job: Job) -> None:
    kind, name, part = job.wildcards["kind"], job.wildcards["name"], job.params["subject"]
    stores, settings, concerns = _opened(job, part)
    if kind == "cases":
        subject = CaseReport(stores, settings, concerns, schlieren=part["schlieren"]).subject(name)
    elif kind == "bos":
        vectors = CaseReport(*_opened(job, part["case"]), schlieren=True).verdict()
        subject = bos_subject(name, stores["bos"], settings["bos"]["setup"], vectors, concerns)
    else:
        subject = multi_dt_subject(name, stores["multi_dt"], concerns)
        subject.facts["cases"] = part["cases"]
    digests = Path(part["inputs"]["inputs"]) if kind == "cases" else None
    subject.provenance = provenance(stores.values(), settings, digests)
    save(subject, job.output)


def _opened(job: Job, part: Facts) -> tuple[dict[str, xr.Dataset], Facts, list[Concern]]:
    """A subject's stores, the settings that they record, and the warnings of the jobs that made them."""
    job.history = {}
    stores = {key: job.open_unchunked(path) for key, path in part["inputs"].items() if path.endswith(".zarr")}
    return stores, job.history, logged_concerns(map(Path, part["logs"]))
