"""The report's page. It opens no store, and so does without `Job` and its imports."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import pivuq_steps
from pivuq_steps.campaign import lock
from pivuq_steps.report.page import page


def main(snakemake: Any) -> None:
    output, log = Path(snakemake.output[0]), Path(snakemake.log[0])
    lock.join(log.parents[1])
    try:
        log.write_text("")
        folders = list(map(Path, snakemake.input))
        text = page(folders, home=output.parent, title=snakemake.params.title, version=pivuq_steps.__version__)
        output.write_text(text, encoding="utf-8", errors="backslashreplace")  # a file's name need not be Unicode
    except (OSError, ValueError) as error:
        message = (
            f"error: {output.absolute()} could not be made ({error}). Check disk space and permissions, or delete "
            f"{output.with_suffix('').absolute()} and run again."
        )
        with suppress(OSError):
            log.write_text(message + "\n", encoding="utf-8", errors="backslashreplace")
        sys.exit(message)
