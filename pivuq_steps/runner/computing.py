"""Where a job's arrays are computed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pivuq_steps.errors import InputError


@contextmanager
def computing(threads: int, cores: int, scheduler: str | None) -> Iterator[None]:
    """In the job's own threads or, given an address, on that scheduler's workers."""
    import dask
    import zarr

    cores = min(cores, int(os.environ.get("SLURM_CPUS_PER_TASK", cores)))
    threads = min(threads, cores)
    local = "threads" if threads > 1 else "synchronous"
    with (
        zarr.config.set({"threading.max_workers": cores}),  # zarr makes its threads once, for all jobs to come
        _client(scheduler) if scheduler else dask.config.set(scheduler=local, num_workers=threads),
    ):
        yield


def _client(address: str) -> Any:
    try:
        from distributed import Client

        return Client(address)
    except ImportError:
        raise InputError('execution.scheduler needs a library. Install it: pip install "pivuq-steps[dask]"') from None
    except (OSError, ValueError) as error:
        raise InputError(
            f'no scheduler answers at "{address}" ({error}). Start it, or correct execution.scheduler.'
        ) from None
