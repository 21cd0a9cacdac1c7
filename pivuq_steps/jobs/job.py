"""One job, as Snakemake describes it."""

from __future__ import annotations

import json
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pivuq_steps.campaign import lock
from pivuq_steps.errors import DoubtfulResult, InputError, T
from pivuq_steps.jobs.computing import computing
from pivuq_steps.jobs.process import prepare

if TYPE_CHECKING:  # a job that handles no arrays starts without their libraries
    import xarray as xr


@dataclass
class Job:
    rule: str
    wildcards: Mapping[str, str]
    inputs: Mapping[str, Any]
    params: Mapping[str, Any]
    output: Path
    log: Path
    outputs: Mapping[str, Path] = field(default_factory=dict)
    """Further ones, by name."""
    skip_unreadable: bool = False
    skipped: dict[int, str] = field(default_factory=dict)
    """The pairs that this job or those before it could not read, and why."""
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
        from pivuq_steps.io.stores import slab

        dataset = self.open_unchunked(path)
        return dataset.chunk({"pair": pairs or slab(dataset)} if "pair" in dataset.dims else -1)

    def open_unchunked(self, path: str) -> xr.Dataset:
        from pivuq_steps.io.stores import open_store

        dataset = open_store(Path(path))
        self.history |= json.loads(dataset.attrs.get("settings", "{}"))
        self.skipped |= {int(pair): why for pair, why in json.loads(dataset.attrs.get("skipped", "{}")).items()}
        return dataset

    def readable(self, pairs: Sequence[T], read: Callable[[T], object]) -> list[T | None]:
        """The job's `pairs` with None for those that `read` refuses, if the user has asked to skip them."""
        kept: list[T | None] = list(pairs)
        for index, pair in enumerate(pairs if self.skip_unreadable else ()):
            try:
                read(pair)
            except InputError as error:
                number = self.params["layout"]["first"] + index
                kept[index], self.skipped[number] = None, str(error)
                self.report("warning", f"pair {number} was skipped: {error}")
        return kept

    def write(self, result: xr.Dataset | Iterator[xr.Dataset], stage: str | None = None) -> None:
        """Store a dataset or its slabs, with the job's settings under the name of its rule or of `stage`."""
        import xarray as xr

        from pivuq_steps.io.stores import write_slabs, write_store

        skipped = {"skipped": json.dumps(dict(sorted(self.skipped.items())))} if self.skipped else {}
        settings = self.history | ({stage or self.rule: self.settings} if self.settings else {})
        if isinstance(result, xr.Dataset):
            write_store(result.assign_attrs(skipped), self.output, settings)
        else:
            write_slabs((part.assign_attrs(skipped) for part in result), self.output, settings)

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
    inputs |= params.get("layout", {}).get("files", {})
    outputs = {name: Path(path) for name, path in snakemake.output.items()}
    execution = snakemake.config["execution"]
    output, log = Path(snakemake.output[0]), Path(snakemake.log[0])
    job = Job(snakemake.rule, wildcards, inputs, params, output, log, outputs, execution["skip_unreadable"])
    lock.join(job.log.parents[1])
    lazy = params.get("dask", True)
    prepare(dask=lazy, distributed=bool(execution["scheduler"]))
    try:
        job.log.write_text("")
        module = import_module(f"pivuq_steps.jobs.{params.get('job', job.rule)}")
        with computing(snakemake.threads, execution["scheduler"]) if lazy else nullcontext(), _reported_doubts(job):
            module.run(job)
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
