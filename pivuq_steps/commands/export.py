"""`pivuq export`: a campaign's results in other programs' formats."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from pivuq_steps.campaign.plan import Plan
from pivuq_steps.errors import InputError
from pivuq_steps.io.exports import FORMATS
from pivuq_steps.io.stores import open_store

_PHYSICAL = ("fields", "statistics", "averages")


def exported(plan: Plan, name: str) -> Iterator[Path]:
    """Write each result in the physical frame below export/<name>/, and give the folders."""
    if name not in FORMATS:
        raise InputError(f'--format takes {", ".join(FORMATS)}, not "{name}".')
    stores = [Path(target).resolve() for target in plan.targets()]
    stores = [store for store in stores if store.stem in _PHYSICAL or store.parent.parent == plan.output.resolve()]
    if missing := [store for store in stores if not store.is_dir()]:
        raise InputError(f"{missing[0]} does not exist yet. Finish the campaign with pivuq run first.")
    inputs = {frame.path.resolve() for recording in plan.recordings.values() for frame in recording.tables}
    for store in stores:
        folder = plan.output.resolve() / "export" / name / store.relative_to(plan.output.resolve()).with_suffix("")
        if any(folder in path.parents for path in inputs):
            raise InputError(f"this campaign reads vectors from {folder}, which the export would replace. Move them.")
        shutil.rmtree(folder, ignore_errors=True)  # a shorter run must not leave a longer one's files behind
        folder.mkdir(parents=True)
        FORMATS[name](open_store(store), folder / store.stem)
        if any(folder.iterdir()):
            yield folder
        else:
            folder.rmdir()
