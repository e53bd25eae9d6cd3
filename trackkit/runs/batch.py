"""Running many tasks: in turn, in processes, or on a cluster. A failure stops no other run."""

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
from trackkit.io.footage import decoding
from trackkit.runs.execution import Summary, Task, run

_KILLED_MESSAGE = "its process was killed, perhaps for memory. Try --resume."

_POLL_SECONDS = 0.25  # On Windows, Ctrl-C cannot end a wait that has no timeout.
_stopping = threading.Event()

log = logging.getLogger(__name__)


@dataclass
class Outcome:
    """How a run ended: with a summary or with an error.

    Attributes:
        summary: What the run did, or None if it failed.
        error: The message for the user, if it failed.
        trace: The error's traceback, for `--debug`.
        messages: The level and text of each message that a worker logged, for the parent to show.
    """

    summary: Summary | None = None
    error: str | None = None
    trace: str = ""
    messages: list[tuple[int, str]] = field(default_factory=list)


def attempt(task: Task, progress: bool = False) -> Outcome:
    """Run a task, and return any error as its outcome instead of raising it."""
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
    """Run tasks, and yield each one's index in `tasks` and its outcome, as it ends.

    Args:
        tasks: The runs.
        jobs: The number of processes to use on this machine.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        progress: Whether to show a progress bar. Only runs in this process have one.
    """
    if scheduler:
        outcomes = _run_on_cluster(tasks, scheduler)
    elif min(jobs, len(tasks)) > 1:
        outcomes = _run_in_processes(tasks, jobs)
    else:
        outcomes = ((index, attempt(task, progress)) for index, task in enumerate(tasks))
    for index, outcome in outcomes:
        for level, message in outcome.messages:
            log.log(level, "%s", message)
        yield index, outcome


def _run_in_worker(task: Task) -> Outcome:
    """Run a task in a worker, and collect its log.

    Each library is held to one thread, since the other cores are busy with other runs.
    """
    import cv2

    cv2.setNumThreads(1)
    decoding.decoder_threads = 1
    os.environ["OPENCV_FFMPEG_THREADS"] = "1"
    logger, handler = logging.getLogger("trackkit"), BufferingHandler(10_000)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        outcome = attempt(task)
        messages = [(record.levelno, record.getMessage()) for record in handler.buffer]
        return replace(outcome, messages=messages)
    finally:
        logger.removeHandler(handler)


def _run_in_child(task: Task) -> Outcome:
    """Run a task in a child process, which heeds Ctrl-C only while it has a task."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second one must not spoil the closing.
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        if _stopping.is_set():
            raise KeyboardInterrupt
        return _run_in_worker(task)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _watch_parent(stop_reader: Any) -> None:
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


def _run_in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    """Run tasks in up to `jobs` child processes.

    Each process is a separate pool, so one that crashes fails only the run that it had.
    """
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
                    else ProcessPoolExecutor(1, spawn, _watch_parent, (stop_reader,))
                )
                index, task = queue.pop()
                running[pool.submit(_run_in_child, task)] = index, pool
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    yield index, Outcome(error=f"{tasks[index].inputs[0]}: {_KILLED_MESSAGE}")
                else:
                    idle.append(pool)
                    yield index, future.result()
    finally:
        # A signal would do on POSIX, but on Windows it kills a child before it closes its files.
        stop_writer.close()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()
        stop_reader.close()


def _run_on_cluster(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Outcome]]:
    """Run tasks on a Dask cluster. If a worker dies, another repeats its run."""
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
        for index, task in enumerate(tasks):  # A worker has another working directory.
            outputs = [replace(names, folder=names.folder.absolute()) for names in task.outputs]
            portable = replace(task, inputs=list(task.record.inputs), outputs=outputs)
            futures[client.submit(_run_in_worker, portable, pure=False)] = index
        for future in as_completed(futures, loop=client.loop):
            index = futures[future]
            try:
                yield index, future.result()
            except Exception as error:
                yield (
                    index,
                    Outcome(error=f"{tasks[index].inputs[0]}: it failed on the cluster: {error}"),
                )
