"""Draw the figures that are named, or all of them."""

import argparse
import warnings
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from docs.figures import curves, geometry, methods, results
from pivuq_steps.errors import DoubtfulResult
from pivuq_steps.report.drawing import styled

_IMAGES = Path(__file__).parents[1] / "images"
_COLOURS = 96  # a palette makes a plot a third of its size
FIGURES: dict[str, Callable[[], Figure]] = {
    draw.__name__.replace("_", "-"): draw for module in (geometry, methods, results, curves) for draw in module.FIGURES
}


def save(figure: Figure, name: str) -> None:
    figure.savefig(buffer := BytesIO(), format="png")
    picture = Image.open(buffer).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(_IMAGES / f"{name}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    names = parser.parse_args().names or list(FIGURES)
    if unknown := [name for name in names if name not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]}. Choose from {', '.join(FIGURES)}.")
    warnings.simplefilter("ignore", DoubtfulResult)
    for name in names:
        with styled():
            save(FIGURES[name](), name)
        print(f"docs/images/{name}.png")


if __name__ == "__main__":
    main()
