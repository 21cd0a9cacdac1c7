"""The figures and verdict of a case, or of groups and their cases."""

import hashlib
import json
from pathlib import Path

import xarray as xr

from pivuq_steps.jobs.job import Job
from pivuq_steps.report.bos import bos_subject
from pivuq_steps.report.case import CaseReport
from pivuq_steps.report.content import Concern, Facts, Subject
from pivuq_steps.report.logged import logged_concerns
from pivuq_steps.report.multi_dt import multi_dt_subject
from pivuq_steps.report.page import save
from pivuq_steps.report.provenance import provenance


def run(job: Job) -> None:
    """Draw the subjects that have changed. If none has, the job was forced, so draw them all."""
    parts = job.params["subjects"]
    cases = {part["name"]: part for part in parts if part["kind"] == "cases"}
    stamps = [(part, _stamp(part, cases, job.params["code"])) for part in parts]
    for part, stamp in [(part, stamp) for part, stamp in stamps if not stamp.exists()] or stamps:
        save(_subject(job, part, cases), Path(part["folder"]))
        stamp.touch()


def _stamp(part: Facts, cases: dict[str, Facts], code: str) -> Path:
    """A file that marks the figures as those of the present inputs and code. BOS quotes its case's verdict."""
    sources = [part, *(cases[name] for name in part["cases"])] if part["kind"] == "bos" else [part]
    paths = (Path(path) for source in sources for path in source["inputs"].values())
    times = [(path / "zarr.json" if path.is_dir() else path).stat().st_mtime_ns for path in paths]
    return Path(part["folder"], f".{hashlib.sha256(json.dumps([sources, times, code]).encode()).hexdigest()[:16]}")


def _subject(job: Job, part: Facts, cases: dict[str, Facts]) -> Subject:
    name, (stores, settings, concerns) = part["name"], _opened(job, part)
    if part["kind"] == "cases":
        subject = CaseReport(stores, settings, concerns, schlieren=part["schlieren"]).subject(name)
    elif part["kind"] == "bos":
        vectors = CaseReport(*_opened(job, cases[part["cases"][0]]), schlieren=True).verdict()
        subject = bos_subject(name, stores["bos"], settings["bos"]["setup"], vectors, concerns)
    else:
        subject = multi_dt_subject(name, stores["multi_dt"], concerns)
        subject.facts["cases"] = part["cases"]
    digests = Path(part["inputs"]["inputs"]) if part["kind"] == "cases" else None
    subject.provenance = provenance(stores.values(), settings, digests)
    return subject


def _opened(job: Job, part: Facts) -> tuple[dict[str, xr.Dataset], Facts, list[Concern]]:
    """A subject's stores, the settings that they record, and the warnings of the jobs that made them."""
    job.history = {}
    stores = {key: job.open_unchunked(path) for key, path in part["inputs"].items() if path.endswith(".zarr")}
    return stores, job.history, logged_concerns(map(Path, part["logs"]))
