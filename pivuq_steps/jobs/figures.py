"""The figures and verdict of a case, a camera, a multi-Δt group or a BOS measurement."""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from pivuq_steps.jobs.job import Job
from pivuq_steps.report.bos import bos_subject
from pivuq_steps.report.camera import camera_subject
from pivuq_steps.report.case import CaseReport
from pivuq_steps.report.content import Concern, Facts
from pivuq_steps.report.multi_dt import multi_dt_subject
from pivuq_steps.report.page import save
from pivuq_steps.report.provenance import provenance
from pivuq_steps.report.views import ViewsReport
from pivuq_steps.report.warned import concerns_of
from pivuq_steps.runner.recipes import warnings_behind

_OF_THE_CASE = "case_"  # how the names of a BOS measurement's inputs start, if they are its case's
_TOLD_FROM_STORES = ("fields", "diagnostics")  # the rules whose warnings the report finds by itself


def run(job: Job) -> None:
    kind, name = job.wildcards["kind"], job.wildcards["name"]
    inputs = {key: path for key, path in job.inputs.items() if not key.startswith(_OF_THE_CASE)}
    stores, settings = _opened(job, inputs)
    if "mapping" in stores:
        subject = ViewsReport(_by_view(job, stores), settings, _case_concerns(inputs)).subject(name)
    elif kind == "cases":
        subject = CaseReport(stores, settings, _case_concerns(inputs), **job.params["about"]).subject(name)
    elif kind == "cameras":
        subject = camera_subject(name, stores["cameras"], concerns_of(warnings_behind([inputs["cameras"]])))
    else:
        concerns = concerns_of(warning for warning in warnings_behind(inputs.values()) if warning[0] == kind)
        if kind == "bos":
            case = {key.removeprefix(_OF_THE_CASE): path for key, path in job.inputs.items() if key not in inputs}
            vectors = CaseReport(*_opened(job, case), _case_concerns(case), schlieren=True).verdict()
            subject = bos_subject(name, stores["bos"], settings["bos"]["setup"], vectors, concerns)
        else:
            subject = multi_dt_subject(name, stores["multi_dt"], concerns)
            subject.facts |= job.params["about"]
    digests = [Path(path) for path in inputs.values() if path.endswith(".sha256")]
    subject.provenance = provenance(stores.values(), settings, digests)
    save(subject, job.output)


def _opened(job: Job, inputs: Mapping[str, str]) -> tuple[dict[str, xr.Dataset], Facts]:
    """A subject's stores, and the settings that they record."""
    job.history = {}
    return {key: job.open_unchunked(path) for key, path in inputs.items() if path.endswith(".zarr")}, job.history


def _by_view(job: Job, stores: Mapping[str, xr.Dataset]) -> dict[str, dict[str, xr.Dataset]]:
    """For each view, the case's stores with the view's own."""
    by_path = {job.inputs[key]: store for key, store in stores.items()}
    views = {name: job.of_view(index).inputs for index, name in enumerate(stores["mapping"].view.values.tolist())}
    return {
        name: {key: by_path[path] for key, path in inputs.items() if path in by_path} for name, inputs in views.items()
    }


def _case_concerns(inputs: Mapping[str, str]) -> list[Concern]:
    return concerns_of(warning for warning in warnings_behind(inputs.values()) if warning[0] not in _TOLD_FROM_STORES)
