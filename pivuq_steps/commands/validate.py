"""`pivuq validate`: the workflow's target `validate`, in a folder of its own."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from pivuq_steps.commands.progress import RunProgress
from pivuq_steps.commands.snakemake import run_workflow
from pivuq_steps.errors import InputError
from pivuq_steps.validation.catalogue import FIGURES, INDEX, LOGS, NUMBERS, REQUEST_VARIABLE, request_for


def run_experiments(folder: Path, size: str, only: Sequence[str], cores: str) -> Path:
    """Run those that are missing or out of date, draw them, and give the index."""
    request = request_for(folder, size, only)
    _prepare(folder)
    print(f"Validating at the {size} size: {', '.join(request.experiments)}", file=sys.stderr, flush=True)
    variables = {REQUEST_VARIABLE: " ".join([size, *request.experiments])}
    run_workflow(folder.absolute(), variables, cores, [], RunProgress(), ["validate"])
    return folder / INDEX


def _prepare(folder: Path) -> None:
    """Snakemake deletes whatever has the name of an output, so a folder with such files must be an earlier run's."""
    taken = [name for name in (INDEX, FIGURES, NUMBERS) if os.path.lexists(folder / name)]
    if taken and not (folder / LOGS).is_dir():
        raise InputError(
            f"{folder / taken[0]} would be overwritten, and {folder / LOGS} is not there to show that an earlier "
            "validation wrote it. Name another folder."
        )
    try:
        (folder / LOGS).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be made ({error.strerror}). Name another.") from None
