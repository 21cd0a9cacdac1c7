"""What made a result."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from pivuq_steps.report.content import Facts


def provenance(stores: Iterable[xr.Dataset], settings: Facts, digests: Path | None) -> Facts:
    """`settings` are those that the stores record, by stage, and `digests` is a case's list of input files."""
    versions = set()
    for store in stores:
        versions |= {("pivuq-steps", store.pivuq_steps_version), *json.loads(store.attrs.get("versions", "{}")).items()}
    sampling = settings["bos"]["setup"]["monte_carlo"] if "bos" in settings else settings.get("calibration", {})
    inputs = None if digests is None else _summary(digests)
    return {"settings": settings, "versions": sorted(versions), "seed": sampling.get("seed"), "inputs": inputs}


def _summary(digests: Path) -> Facts:
    digest, count = hashlib.sha256(), 0
    with digests.open("rb") as lines:
        for line in lines:
            digest.update(line)
            count += 1
    return {"count": count, "sha256": digest.hexdigest()}
