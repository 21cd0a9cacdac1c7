"""One job, as Snakemake describes it."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from pivuq_steps.campaign import lock
from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.io.stores import open_store, recorded_settings, slab, write_store
from pivuq_steps.jobs.computing import computing


@dataclass
class Job:
    rule: str
    wildcards: Mapping[str, str]
    inputs: Mapping[str, Any]
    params: Mapping[str, Any]
    output: Path
    log: Path
    history: dict[str, Any] = field(default_factory=dict)
    """The settings behind the stores that this job has opened."""

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.params.get("settings", {}))

    def path(self, name: str) -> Path | None:
        """An optional input."""
        return self.paths(name)[0] if name in self.inputs else None

    def paths(self, name: str) -> list[Path]:
        """A list of inputs, as messages should name them."""
        return [Path(os.path.abspath(path)) for path in self.inputs[name]]

    def open(self, name: str, *, pairs: int | None = None) -> xr.Dataset:
        """An input store, lazily, in chunks of whole fields: `pairs` of them, or as many as make a stored chunk."""
        return self.open_path(self.inputs[name], pairs=pairs)

    def open_path(self, path: str, *, pairs: int | None = None) -> xr.Dataset:
        dataset = self.open_unchunked(path)
        return dataset.chunk({"pair": pairs or slab(dataset)} if "pair" in dataset.dims else -1)

    def open_unchunked(self, path: str) -> xr.Dataset:
        dataset = open_store(Path(path))
        self.history |= recorded_settings(dataset)
        return dataset

    def write(self, dataset: xr.Dataset) -> None:
        write_store(dataset, self.output, self.history | ({self.rule: self.settings} if self.settings else {}))

    def report(self, level: str, message: str) -> None:
        """Tell the user. `pivuq run` repeats the log's lines that start with "warning: " or "error: "."""
        kinds = {"case": "case", "name": self.rule}
        subject = "".join(f'{kind} "{self.wildcards[key]}": ' for key, kind in kinds.items() if key in self.wildcards)
        line = f"{level}: {subject}{' '.join(message.splitlines())}"
        print(line, file=sys.stderr)
        with suppress(OSError), self.log.open("a", encoding="utf-8", errors="backslashreplace") as log:  # a full disk
            print(line, file=log)


@contextmanager
def _reported_doubts(job: Job) -> Iterator[None]:
    """Turn the steps' `DoubtfulResult` into the job's warnings."""
    show = warnings.showwarning

    def report(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if issubclass(category, DoubtfulResult):
            job.report("warning", str(message))
        else:
            show(message, category, *details, **more)

    with warnings.catch_warnings():
        warnings.showwarning = report
        yield


def main(snakemake: Any) -> None:
    """Run the module that is named after the rule, or by its parameter `job`."""
    wildcards, inputs, params = (
        dict(part.items()) for part in (snakemake.wildcards, snakemake.input, snakemake.params)
    )
    inputs |= params.get("layout", {}).get("untracked", {}).get("files", {})
    job = Job(snakemake.rule, wildcards, inputs, params, Path(snakemake.output[0]), Path(snakemake.log[0]))
    lock.join(job.log.parents[1])
    try:
        job.log.write_text("")
        with computing(snakemake.threads, snakemake.config.get("scheduler")), _reported_doubts(job):
            import_module(f"pivuq_steps.jobs.{params.get('job', job.rule)}").run(job)
    except InputError as error:
        job.report("error", str(error))
        sys.exit(1)
    except OSError as error:
        job.report("error", f"{job.output.absolute()} could not be made ({error}). Check disk space and permissions.")
        sys.exit(1)
    except Exception:
        job.log.write_text(traceback.format_exc(), encoding="utf-8")
        job.report("error", f"{job.rule} failed unexpectedly. Please report it, with {job.log.absolute()}.")
        sys.exit(1)
