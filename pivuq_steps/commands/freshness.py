"""Whether stored results are those that a campaign asks for, without running it."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.io.stores import open_store
from pivuq_steps.runner.recipes import read_recipe
from pivuq_steps.runner.survey import PlannedJob

# Settings whose keys are the user's own, or tell by their absence that a quantity is exact.
_NAMED_BY_THE_USER = ("regions", "cases", "scale", "camera_to_background", "object_to_background", "thickness", "n0")


def require_fresh(output: Path, stores: Sequence[str], jobs: Sequence[PlannedJob]) -> None:
    """Stop if one of the `stores` below `output` is missing or has other settings. Warn of other files or code."""
    makers = {path: job for job in jobs for path in job.outputs}
    doubtful = []
    for store in stores:
        if not (output / store).is_dir():
            raise InputError(f"{output / store} does not exist yet. Finish the campaign with pivuq run first.")
        if (recipe := read_recipe(output / store)) and recipe.digest == makers[store].digest:
            continue
        recorded = json.loads(open_store(output / store).attrs.get("settings", "{}"))
        for change in _changes(recorded, _settings_behind(store, makers)):
            raise InputError(f"{output / store} was made with {change}. Bring it up to date with pivuq run first.")
        doubtful.append(store)
    if doubtful:
        warnings.warn(
            f"{doubtful[0]} may be out of date: its input files, their batches or the program have changed since it "
            "was made. To be sure, use pivuq run first.",
            DoubtfulResult,
            stacklevel=2,
        )


def _settings_behind(store: str, makers: Mapping[str, PlannedJob]) -> dict[str, Any]:
    """By stage: those of the job that makes `store`, and of all before it."""
    settings: dict[str, Any] = {}
    waiting, seen = [store], set()
    while waiting:
        if (path := waiting.pop()) in makers and path not in seen:
            seen.add(path)
            settings = makers[path].settings | settings
            waiting += makers[path].inputs
    return settings


def _changes(recorded: Mapping[str, Any], wanted: Mapping[str, Any]) -> Iterator[str]:
    """A setting that only one side knows is no change: a later version may have added it."""
    for key, value in wanted.items():
        old = recorded.get(key, value)
        if isinstance(old, dict) and isinstance(value, dict) and key not in _NAMED_BY_THE_USER:
            yield from _changes(old, value)
        elif old != value:
            yield f"{key}: {json.dumps(old)}, but the campaign now means {json.dumps(value)}"
