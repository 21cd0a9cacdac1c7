"""The README's picture: `python -m docs.figures.report pivuq-demo`, after `make demo`. It needs Chromium."""

import sys
from io import BytesIO
from pathlib import Path

from PIL import Image

from tests.browser import chromium, visit

_LEFT_OUT = "header, nav, #verdicts, .parts, .subject > .note"
_WIDTH = 1180  # px; wide enough for the verdict to stand beside the frame


def main(demo: Path) -> None:
    with chromium() as browser:
        visit(browser, demo / "results/report.html", _WIDTH)
        browser.execute_script(f"document.querySelectorAll('{_LEFT_OUT}').forEach(e => e.remove())")
        browser.execute_script("return Promise.all([...document.images].slice(0, 3).map(image => image.decode()))")
        picture = Image.open(BytesIO(browser.find_element("css selector", ".subject").screenshot_as_png))
    small = picture.convert("RGB").quantize(200, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(Path(__file__).parents[1] / "images/report.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
