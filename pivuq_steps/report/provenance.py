"""What made a result."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import xarray as xr

from pivuq_steps.report.content import Facts


def provenance(stores: Iterable[xr.Dataset], settings: Facts, digests: Sequence[Path]) -> Facts:
    """`settings` are those that the stores record, by stage, and `digests` are the lists of input files."""
    versions = set()
    for store in stores:
        versions |= {("pivuq-steps", store.pivuq_steps_version), *json.loads(store.attrs.get("versions", "{}")).items()}
    sampling = settings["bos"]["setup"]["monte_carlo"] if "bos" in settings else settings.get("calibration", {})
    inputs = _summary(digests) if digests else None
    return {"settings": settings, "versions": sorted(versions), "seed": sampling.get("seed"), "inputs": inputs}


def _summary(digests: Sequence[Path]) -> Facts:
    digest, count = hashlib.sha256(), 0
    for path in digests:
        with path.open("rb") as lines:
            for line in lines:
                digest.update(line)
                count += 1
    return {"count": count, "sha256": digest.hexdigest()}
