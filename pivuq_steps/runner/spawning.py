"""Starting a worker: as a new Python, or as a copy of the preloader, which has loaded the libraries for all."""

import atexit
import json
import socket
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries may crash in a copy
_PACKAGE_HOME = Path(__file__).parents[2]

Answer = str | None | int
"""A job's error message, or None, or else the exit status of a worker that has died."""


class NewWorker:
    """A process that loads the libraries by itself. `run` is what all jobs of the run have in common."""

    def __init__(self, run: Mapping[str, Any]) -> None:
        command = _command("worker", json.dumps(run))
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def ask(self, order: Mapping[str, Any]) -> Answer:
        assert self._process.stdout is not None
        with suppress(OSError):  # it has died, which the empty answer shows
            print(json.dumps(order), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        return json.loads(answer) if answer else self._process.wait()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def dismiss(self) -> None:
        self._process.kill()  # all is written, and unloading the libraries would take a second
        self._process.communicate()


class ForkedWorker:
    """A copy of the preloader, at the other end of `connection`."""

    def __init__(self, connection: socket.socket, run: Mapping[str, Any]) -> None:
        self._connection, self._answers = connection, connection.makefile(encoding="utf-8")
        self.ask(run)  # it gets no job before it holds the run's lock

    def ask(self, order: Mapping[str, Any]) -> Answer:
        with suppress(OSError):
            self._connection.sendall(f"{json.dumps(order)}\n".encode())
        with suppress(OSError):
            if answer := self._answers.readline():
                return json.loads(answer)
        return 1  # the preloader has died too, and the status is lost

    def is_alive(self) -> bool:
        """Nothing comes from an idle worker but the news of its death."""
        try:
            self._connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def dismiss(self) -> None:
        self._answers.close()
        self._connection.close()


class Preloader:
    """The process of `jobs/preloader.py`."""

    def __init__(self) -> None:
        self._requests, theirs = socket.socketpair()
        with theirs:
            command, kept = _command("preloader", str(theirs.fileno())), [theirs.fileno()]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, pass_fds=kept)
        self._forked: list[ForkedWorker] = []
        atexit.register(self._end)

    def fork(self, run: Mapping[str, Any]) -> ForkedWorker:
        """A worker, as soon as the libraries are loaded. It is not alive if the preloader has died."""
        ours, theirs = socket.socketpair()
        with theirs, suppress(OSError):
            socket.send_fds(self._requests, [b"+"], [theirs.fileno()])
        worker = ForkedWorker(ours, run)
        self._forked.append(worker)
        return worker

    def _end(self) -> None:
        self._requests.close()
        for worker in self._forked:
            worker.dismiss()
        if not self._forked:  # it may still be loading
            self._process.kill()
        self._process.wait()


@cache
def preloader() -> Preloader:
    """This process's own, which the first call starts."""
    return Preloader()


def _command(module: str, argument: str) -> list[str]:
    # The path comes first, so that a worker runs the same copy of the package as the Snakefile.
    code = f"import sys; sys.path.insert(0, sys.argv[1]); from pivuq_steps.jobs.{module} import main; main(sys.argv[2])"
    return [sys.executable, "-P", "-c", code, str(_PACKAGE_HOME), argument]
