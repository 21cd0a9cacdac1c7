"""A process that loads the libraries once, and forks a worker for each connection that it is sent.

It runs no job itself, and so has no threads that a copy would lack.
"""

import gc
import json
import multiprocessing
import os
import socket
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from pivuq_steps.jobs.worker import serve
from pivuq_steps.runner import lock
from pivuq_steps.runner.process import prepare


def main(descriptor: str) -> None:
    with suppress(KeyboardInterrupt):  # Snakemake has been stopped
        prepare(distributed=False)
        _load_libraries()
        gc.freeze()  # or each worker's collector would touch, and so copy, the memory that they share
        _fork_on_request(socket.socket(fileno=int(descriptor)))
    for worker in multiprocessing.active_children():
        worker.join()
    os._exit(0)  # unloading the libraries would take a second


def _load_libraries() -> None:
    with suppress(Exception):  # a job that needs what is broken meets the same error, and logs it
        import_module("pivuq_steps.jobs.displacement")
        import_module("numba.core.registry").cpu_target.target_context.refresh()  # as it does before a first kernel


def _fork_on_request(requests: socket.socket) -> None:
    """Until `requests` is closed. When a worker ends, its exit status goes out as its last answer."""
    workers: dict[int, tuple[BaseProcess, socket.socket]] = {}
    while True:
        ready = wait([requests, *workers])
        for sentinel in set(workers).intersection(ready):
            ended, connection = workers.pop(sentinel)
            ended.join()
            with connection, suppress(OSError):
                connection.sendall(f"{ended.exitcode}\n".encode())
        if requests in ready:
            _, descriptors, *_ = socket.recv_fds(requests, 1, 1)
            if not descriptors:
                return
            connection = socket.socket(fileno=descriptors[0])
            others = [requests, *(other for _, other in workers.values())]
            worker = multiprocessing.get_context("fork").Process(target=_work, args=(connection, others))
            worker.start()
            workers[worker.sentinel] = worker, connection


def _work(connection: socket.socket, others: Iterable[socket.socket]) -> None:
    """The first line describes the run, and is answered like a job."""
    for other in others:
        other.close()
    orders, answers = connection.makefile("r", encoding="utf-8"), connection.makefile("w", encoding="utf-8")
    with suppress(KeyboardInterrupt, ConnectionError):  # Snakemake has been stopped
        if line := orders.readline():
            run = json.loads(line)
            os.chdir(run["directory"])  # the preloader starts before Snakemake goes there
            lock.join(Path(run["logs"]))
            print("null", file=answers, flush=True)
            serve(orders, answers, run)
    os._exit(0)
