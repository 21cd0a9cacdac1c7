"""The picture of the workflow in docs/architecture.md, from Snakemake's own rule graph. `make graph` writes it."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pivuq_steps.campaign.snakefile import SNAKEFILE

PAGE = Path("docs/architecture.md")
_LEFT_OUT = ("all", "demo_recordings")


def with_graph(page: str) -> str:
    """`page`, with the demo's graph in its Mermaid block. An arrow is left out if a longer path implies it."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "--rulegraph", "--snakefile", SNAKEFILE, "--directory", folder]
        dot = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    arrows = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", dot)}
    arrows = {(start, end) for start, end in arrows if start not in _LEFT_OUT and end not in _LEFT_OUT}
    lines = [
        f"    {start} --> {end}\n" for start, end in sorted(arrows) if not _leads(start, end, arrows - {(start, end)})
    ]
    return re.sub(r"(?<=```mermaid\n).*?(?=```)", "flowchart LR\n" + "".join(lines), page, count=1, flags=re.DOTALL)


def _leads(start: str, end: str, arrows: set[tuple[str, str]]) -> bool:
    return start == end or any(_leads(after, end, arrows) for before, after in arrows if before == start)


if __name__ == "__main__":
    PAGE.write_text(with_graph(PAGE.read_text("utf-8")), "utf-8")
