"""`pivuq export`: a campaign's results in other programs' formats."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from pivuq_steps.campaign.plan import Plan
from pivuq_steps.commands.freshness import require_fresh
from pivuq_steps.commands.snakemake import planned_jobs
from pivuq_steps.errors import InputError
from pivuq_steps.io.exports import FORMATS
from pivuq_steps.io.stores import open_store
from pivuq_steps.propagation.budget import without_parts
from pivuq_steps.runner.survey import targets_of

_PHYSICAL = ("fields", "statistics", "averages")
_GROUPS = ("multi_dt/", "bos/")


def exported(plan: Plan, name: str) -> Iterator[Path]:
    """Write each result in the physical frame below export/<name>/, and give the folders."""
    if name not in FORMATS:
        raise InputError(f'--format takes {", ".join(FORMATS)}, not "{name}".')
    jobs = planned_jobs(plan)
    stores = [path for path in targets_of(jobs) if Path(path).stem in _PHYSICAL or path.startswith(_GROUPS)]
    require_fresh(plan.output, stores, jobs)
    inputs = {frame.path.resolve() for recording in plan.recordings.values() for frame in recording.tables}
    for store in map(Path, stores):
        folder = plan.output.resolve() / "export" / name / store.with_suffix("")
        if any(folder in path.parents for path in inputs):
            raise InputError(f"this campaign reads vectors from {folder}, which the export would replace. Move them.")
        shutil.rmtree(folder, ignore_errors=True)  # a shorter run must not leave a longer one's files behind
        folder.mkdir(parents=True)
        FORMATS[name](without_parts(open_store(plan.output / store)), folder / store.stem)
        if any(folder.iterdir()):
            yield folder
        else:
            folder.rmdir()
