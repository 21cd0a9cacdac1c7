"""What the report's rules read and write."""

import hashlib
from pathlib import Path
from typing import Any

from pivuq_steps.campaign.code import code_digest
from pivuq_steps.campaign.plan import Plan

_TEMPLATES = Path(__file__).parents[1] / "report" / "templates"
Subject = dict[str, Any]
"""A case or group: its `inputs` by name, its `logs`, and what its kind needs besides."""


def page_path(plan: Plan) -> str:
    return plan.path("report.html")


def page_digest() -> str:
    """Like `code_digest`, with the templates."""
    templates = b"".join(path.read_bytes() for path in sorted(_TEMPLATES.glob("page.*")))
    return code_digest("pivuq_steps.jobs.page") + hashlib.sha256(templates).hexdigest()[:16]


def folder_of(plan: Plan, kind: str = "{kind}", name: str = "{name}") -> str:
    """Where a subject's figures go."""
    return plan.path("report", kind, name)


def folders(plan: Plan) -> list[str]:
    """The cases', then the groups'."""
    return [folder_of(plan, *key) for key in [*(("cases", case) for case in plan.recordings), *plan.groups()]]


def subject(plan: Plan, kind: str, name: str) -> Subject:
    if kind == "cases":
        inputs = {Path(target).stem: target for target in plan.results(name)}
        # The warnings of the fields and the diagnostics follow from their stores; these are only in the logs.
        names = [f"{stage}-{batch}" for stage in plan.batch_stages(name) for batch in plan.batches(name)]
        names += ["alignment"] * plan.checks_alignment(name) + ["twin"] * ("calibration" in inputs)
        schlieren = any(bos.case == name for bos in plan.campaign.bos.values())
        return {"inputs": inputs, "logs": [plan.log(log, name) for log in names], "schlieren": schlieren}
    group = {"inputs": {kind: plan.group_store(kind, name)}, "logs": [plan.group_log(kind, name)]}
    if kind == "bos":  # it quotes its case's verdict
        return group | {"case": subject(plan, "cases", plan.campaign.bos[name].case)}
    return group | {"cases": plan.campaign.multi_dt[name].cases}


def subject_inputs(plan: Plan, kind: str, name: str) -> list[str]:
    own = subject(plan, kind, name)
    return [path for part in (own, own.get("case")) if part for path in part["inputs"].values()]
