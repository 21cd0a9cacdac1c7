"""The SHA-256 of each file that a case reads, in the format of `sha256sum`. The jobs that read them list them."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pivuq_steps.io.frames import Frame
from pivuq_steps.io.paths import relative_name
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    """Join the batches' lists, in an order that does not depend on their size."""
    lines = {line for path in job.inputs["batches"] for line in Path(path).read_bytes().split(b"\n") if line}
    job.output.write_bytes(b"".join(line + b"\n" for line in sorted(lines, key=lambda line: line.split(b"  ", 1)[1])))


def write_digests(job: Job, frames: Iterable[Frame]) -> None:
    """A file of many pages is listed by the batch that has its first."""
    paths = {frame.path for frame in frames if not frame.page}
    paths |= {path for path in map(job.file, ("mask", "background_image")) if path} | set(job.files("moving_masks"))
    files = (file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]))
    with job.outputs["digests"].open("wb") as listing:
        listing.writelines(_line(file, job.campaign_folder) for file in files)


def _line(path: Path, folder: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:  # not a folder, nor a file that was skipped
        name = os.fsencode(relative_name(path, folder))
        escaped = name.replace(b"\\", b"\\\\").replace(b"\n", b"\\n")
        digest = hashlib.file_digest(file, "sha256").hexdigest().encode()
        return b"\\" * (escaped != name) + digest + b"  " + escaped + b"\n"
    return b""
