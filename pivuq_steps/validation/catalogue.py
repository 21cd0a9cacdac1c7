"""Which experiments there are, and how much work each size asks of them. This imports nothing heavy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pivuq_steps.errors import InputError

SEED = 0
SIZES = ("quick", "full")
PAPERS = {
    "wieneke": "Wieneke 2015: correlation statistics",
    "sciacchitano": "Sciacchitano and Wieneke 2016: propagation",
    "xue": "Xue 2014: SNR and mutual information",
    "adatrao": "Adatrao et al. 2021: several Δt",
    "moumen": "Moumen et al. 2022: BOS",
}
_SAMPLES = [100, 300, 1000, 3000, 10_000]
EXPERIMENTS: dict[str, dict[str, dict[str, Any]]] = {
    "wieneke_sweeps": {
        "quick": {"windows": [16, 32], "sides": [224, 384]},
        "full": {"windows": [16, 24, 32, 64], "sides": [512, 640, 768, 1000]},
    },
    "wieneke_shear": {
        "quick": {"height": 400, "shears": [0, 10, 30]},
        "full": {"height": 1000, "shears": [0, 5, 10, 20, 30]},
    },
    "sciacchitano_statistics": {
        "quick": {"counts": [10, 30, 100, 1000], "length": 10_000, "stated": 50},
        "full": {"counts": [10, 30, 100, 300, 1000, 3000, 10_000], "length": 10_000, "stated": 400},
    },
    "sciacchitano_vorticity": {"quick": {"fields": 1}, "full": {"fields": 20}},
    "xue_information": {"quick": {"side": 384}, "full": {"side": 768}},
    "xue_coverage": {
        "quick": {"windows": [32], "pairs": 2, "side": 512, "twins": True},
        "full": {"windows": [16, 32, 64], "pairs": 5, "side": 512, "twins": True},
    },
    "adatrao_stresses": {"quick": {"samples": 10_000, "points": 6}, "full": {"samples": 10_000, "points": 50}},
    "moumen_sweeps": {
        "quick": {"side": 512, "windows": [48, 64], "every": 3, "twins": []},
        "full": {
            "side": 1024,
            "windows": [48, 64, 128],
            "every": 1,
            "twins": ["diameter 1", "diameter 3", "diameter 8", "shift 0.4", "noise 0.07"],
        },
    },
    "moumen_chain": {"quick": {"samples": _SAMPLES, "recordings": 4}, "full": {"samples": _SAMPLES, "recordings": 40}},
}
"""By experiment and size, the arguments of `measure` in the module of that name in `experiments`."""
REQUEST_VARIABLE = "PIVUQ_VALIDATION"
"""How `pivuq validate` tells the workflow the size and the experiments."""
INDEX, FIGURES, NUMBERS, LOGS = "index.md", "figures", "numbers", "logs/validation"
"""What a run writes in its folder."""


class Request(NamedTuple):
    """What a run is to make, and where."""

    folder: Path
    size: str
    experiments: list[str]


def paper_of(experiment: str) -> str:
    return experiment.partition("_")[0]


def presenter(package: str, experiment: str) -> str:
    """The module of "claims" or "drawings" that has a function with the experiment's name."""
    return f"pivuq_steps.validation.{package}.{paper_of(experiment)}"


def presenters(experiments: Sequence[str]) -> list[str]:
    return [presenter(package, name) for package in ("claims", "drawings") for name in experiments]


def request_for(folder: Path, size: str, names: Sequence[str]) -> Request:
    """The experiments that have these names or belong to these papers; all if there are no names."""
    if size not in SIZES:
        raise InputError(f'--size takes {" or ".join(SIZES)}, not "{size}".')
    for name in names:
        if name not in EXPERIMENTS and name not in PAPERS:
            raise InputError(
                f'--only: there is no experiment "{name}". Choose from {", ".join(EXPERIMENTS)}, '
                f"or name a paper: {', '.join(PAPERS)}."
            )
    return Request(folder, size, [name for name in EXPERIMENTS if not names or {name, paper_of(name)} & set(names)])


def requested() -> Request:
    """That of `pivuq validate`, which works in its own folder, or else the quick size of all, among the results."""
    if words := os.environ.get(REQUEST_VARIABLE, "").split():
        return request_for(Path(), words[0], words[1:])
    return request_for(Path("validation"), SIZES[0], [])
