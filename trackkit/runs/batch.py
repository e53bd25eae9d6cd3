"""Many runs: one after another, in processes, or on a cluster. One that fails stops no other."""

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, field, replace
from logging.handlers import BufferingHandler
from typing import Any

from trackkit.errors import CallError, TrackkitError, command_line_terms, unexpected
from trackkit.io import decoding
from trackkit.runs.execution import Summary, Task, run

_KILLED = "its process was killed, perhaps for memory. Try --resume."

_POLL_SECONDS = 0.25  # On Windows, Ctrl-C cannot end a wait that has no timeout.
_stopping = threading.Event()

log = logging.getLogger(__name__)


@dataclass
class Outcome:
    """A summary or an error. messages: a worker's log, as levels and texts."""

    summary: Summary | None = None
    error: str | None = None
    trace: str = ""
    messages: list[tuple[int, str]] = field(default_factory=list)


def attempt(task: Task, progress: bool = False) -> Outcome:
    try:
        with command_line_terms():
            return Outcome(run(task, progress))
    except Exception as error:
        text = (
            str(error)
            if isinstance(error, TrackkitError)
            else f"{task.inputs[0]}: {unexpected(error)}"
        )
        return Outcome(error=text, trace=traceback.format_exc())


def run_all(
    tasks: Sequence[Task], jobs: int, scheduler: str | None, progress: bool
) -> Iterator[tuple[int, Outcome]]:
    """Each task's place in the list with its outcome, as it ends."""
    if scheduler:
        outcomes = _on_cluster(tasks, scheduler)
    elif min(jobs, len(tasks)) > 1:
        outcomes = _in_processes(tasks, jobs)
    else:
        outcomes = ((n, attempt(task, progress)) for n, task in enumerate(tasks))
    for n, outcome in outcomes:
        for level, message in outcome.messages:
            log.log(level, "%s", message)
        yield n, outcome


def _in_worker(task: Task) -> Outcome:
    """With each library on one thread, since the other cores have runs of their own."""
    import cv2

    cv2.setNumThreads(1)
    decoding.decoder_threads = 1
    os.environ["OPENCV_FFMPEG_THREADS"] = "1"
    logger, kept = logging.getLogger("trackkit"), BufferingHandler(10_000)
    logger.setLevel(logging.INFO)
    logger.addHandler(kept)
    try:
        outcome = attempt(task)
        return replace(outcome, messages=[(own.levelno, own.getMessage()) for own in kept.buffer])
    finally:
        logger.removeHandler(kept)


def _in_child(task: Task) -> Outcome:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second one must not spoil the closing.
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        if _stopping.is_set():
            raise KeyboardInterrupt
        return _in_worker(task)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _follow_parent(stop_reader: Any) -> None:
    """Interrupt this process when the parent closes its end of a pipe, and exit if it dies.

    A child that outlived a killed parent would write over the run that resumes it.
    """

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        with suppress(EOFError, OSError):
            stop_reader.recv_bytes()
        parent.join(0.05)  # A parent that is killed closes the pipe too.
        if parent.is_alive():
            _stopping.set()
            signal.raise_signal(signal.SIGINT)
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    """Each process is a pool of its own, so one that crashes takes only its run with it."""
    queue, idle = list(enumerate(tasks))[::-1], list[ProcessPoolExecutor]()
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}
    spawn = multiprocessing.get_context("spawn")
    stop_reader, stop_writer = spawn.Pipe(duplex=False)
    try:
        while queue or running:
            while queue and len(running) < jobs:
                pool = (
                    idle.pop()
                    if idle
                    else ProcessPoolExecutor(1, spawn, _follow_parent, (stop_reader,))
                )
                n, task = queue.pop()
                running[pool.submit(_in_child, task)] = n, pool
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                n, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    yield (
                        n,
                        Outcome(error=f"{tasks[n].inputs[0]}: {_KILLED}"),
                    )
                else:
                    idle.append(pool)
                    yield n, future.result()
    finally:
        # A signal would do on POSIX, but on Windows it kills a child before it closes its files.
        stop_writer.close()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()
        stop_reader.close()


def _on_cluster(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Outcome]]:
    """Dask gives a dead worker's run to another, which writes it again."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise CallError("--scheduler needs Dask. Install trackkit[cluster].") from error
    try:
        client: Any = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TrackkitError(
            f"{address}: no Dask scheduler answers there. Start one with `dask scheduler`."
        ) from error
    with client:
        futures = {}
        for n, task in enumerate(tasks):  # A worker has another working directory.
            outputs = [replace(own, folder=own.folder.absolute()) for own in task.outputs]
            shared = replace(task, inputs=list(task.record.inputs), outputs=outputs)
            futures[client.submit(_in_worker, shared, pure=False)] = n
        for future in as_completed(futures, loop=client.loop):
            n = futures[future]
            try:
                yield n, future.result()
            except Exception as error:
                yield n, Outcome(error=f"{tasks[n].inputs[0]}: it failed on the cluster: {error}")
