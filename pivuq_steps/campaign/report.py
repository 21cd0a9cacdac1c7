"""What the report's rules read and write."""

import hashlib
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from pivuq_steps.campaign.code import code_digest
from pivuq_steps.campaign.plan import Plan

_TEMPLATES = Path(__file__).parents[1] / "report" / "templates"
Subject = dict[str, Any]
"""A case or group: its `kind`, `name`, `inputs` by name, `logs`, and `folder` of figures."""


def page_path(plan: Plan) -> str:
    return plan.path("report.html")


def page_digest() -> str:
    """Like `code_digest`, with the templates."""
    templates = b"".join(path.read_bytes() for path in sorted(_TEMPLATES.glob("page.*")))
    return code_digest("pivuq_steps.jobs.page") + hashlib.sha256(templates).hexdigest()[:16]


def subjects(plan: Plan) -> list[Subject]:
    """The cases, then the groups."""
    results: dict[str, dict[str, str]] = defaultdict(dict)
    for target in plan.targets():
        results[os.path.dirname(target)][Path(target).stem] = target
    found: list[Subject] = []
    for case in plan.recordings:
        inputs = results[os.path.dirname(plan.digests(case))]
        # The warnings of the fields and the diagnostics follow from their stores; these are only in the logs.
        names = [f"{stage}-{batch}" for stage in plan.batch_stages(case) for batch in plan.batches(case)]
        names += ["alignment"] * plan.checks_alignment(case) + ["twin"] * ("calibration" in inputs)
        logs = [plan.log(name, case) for name in names]
        schlieren = any(bos.case == case for bos in plan.campaign.bos.values())
        found.append({"kind": "cases", "name": case, "inputs": inputs, "logs": logs, "schlieren": schlieren})
    for kind, name in plan.groups():
        inputs, logs = {kind: plan.group_store(kind, name)}, [plan.group_log(kind, name)]
        cases = [plan.campaign.bos[name].case] if kind == "bos" else plan.campaign.multi_dt[name].cases
        found.append({"kind": kind, "name": name, "inputs": inputs, "logs": logs, "cases": cases})
    return [subject | {"folder": plan.path("report", subject["kind"], subject["name"])} for subject in found]


def figure_jobs(plan: Plan) -> list[list[Subject]]:
    """Which subjects share a job, cases first.

    Starting a job costs more than drawing a case. So a group, which changes with any of its cases, shares their job.
    """
    jobs: list[list[Subject]] = []
    for subject in subjects(plan):
        cases = subject.get("cases", ())
        joined = [job for job in jobs if cases and any(p["kind"] == "cases" and p["name"] in cases for p in job)]
        members = [*(part for job in joined for part in job), subject]
        jobs = [*(job for job in jobs if job not in joined), sorted(members, key=lambda part: part["kind"] != "cases")]
    return jobs
