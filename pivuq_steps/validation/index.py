"""The page that sets the papers' claims beside what the experiments measured, and its figures."""

from collections.abc import Mapping
from importlib import import_module
from itertools import groupby
from pathlib import Path

import xarray as xr

from pivuq_steps.validation.catalogue import NUMBERS, PAPERS, paper_of, presenter

_DPI = 110
_PREAMBLE = """\
# The papers' experiments at the {size} size

A ratio is rms sigma over the true rms error, and 1 is right. A range runs over the scenes of a sweep. Of "a [b]", a is
the default form of a method and b the paper's form. Sizes in px after "at" are those of the windows.
"""


def write_index(results: Mapping[str, xr.Dataset], size: str, index: Path, figures: Path) -> None:
    """Write Markdown to `index` and PNG files to `figures`, a folder beside it, from the `results` by experiment."""
    figures.mkdir(exist_ok=True)
    lines = [_PREAMBLE.format(size=size)]
    for paper, group in groupby(results, paper_of):
        names, experiments = [], list(group)
        claiming, drawing = (import_module(presenter(package, experiments[0])) for package in ("claims", "drawings"))
        claims = [claim for name in experiments for claim in getattr(claiming, name)(results[name])]
        for experiment in experiments:
            for name, figure in getattr(drawing, experiment)(results[experiment]):
                figure.savefig(figures / f"{name}.png", dpi=_DPI)
                names.append(name)
        lines += [f"## {PAPERS[paper]}\n", claiming.SETTING]
        lines += ["| claim | theirs | ours | figure |", "| --- | --- | --- | --- |"]
        for name, *cells in sorted(claims, key=lambda claim: claim.figure):
            lines.append(f"| {' | '.join(cells)} | [{name}]({figures.name}/{name}.png) |")
        stores = ", ".join(f"`{NUMBERS}/{experiment}.zarr`" for experiment in experiments)
        lines.append(f"\nThe numbers are in {stores}; open them with `xarray.open_zarr`.\n")
        lines += [f"![{name}]({figures.name}/{name}.png)\n" for name in sorted(names)]
    index.write_text("\n".join(lines), encoding="utf-8")
