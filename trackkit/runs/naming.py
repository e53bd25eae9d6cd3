"""Giving a run its usual names, while the runs of other inputs with that stem are kept.

A name is locked while its run is going, and while files are moved to or from it.
"""

import logging
import os
import random
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import is_file, reporting_os_errors, same_file
from trackkit.io.locks import Lock
from trackkit.io.sources import files_of, stem_of
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.outputs import RECORD_SUFFIX, Outputs, short_stem
from trackkit.runs.record import RunRecord, read_record, relocated, repoint_record
from trackkit.trackers.registry import tracker_class

_PATIENCE = 1.5  # Seconds. A name that is locked for longer belongs to a run that is going.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reserved:
    """What one call needs of its output folder.

    Attributes:
        stems: The input for which each stem is meant. The stems are in lower case.
        files: The names of the files there that the call reads.
    """

    stems: Mapping[str, str] = field(default_factory=dict)
    files: frozenset[str] = frozenset()


class SameInput:
    """Tells whether earlier runs are of a `record`'s input `name`, which it hashes only once."""

    def __init__(self, record: RunRecord, name: str) -> None:
        self._record, self.name = record, name
        self._digests: FootageDigests | None = None

    def is_other_run(self, outputs: Outputs) -> bool:
        """Tell whether these names hold the results of another input."""
        earlier = _record_at(outputs)
        if not earlier.inputs or earlier.inputs[0] == self.name:
            return False
        if same_file(Path(earlier.inputs[0]), Path(self.name)):
            return False
        # The same footage may have been moved or copied since, which only its content can show.
        with suppress(TrackkitError):
            if not self._digests:
                if not (files := [path for name in self._record.inputs for path in files_of(name)]):
                    return True
                self._digests = FootageDigests(files)
            moved = relocated(earlier, outputs.folder).files
            others = [self._record.files, [], *[moved] * all(map(os.path.lexists, moved))]
            return all(self._digests.of_run(paths) != earlier.digest for paths in others)
        return True


@contextmanager
def holding_names(
    planned: Sequence[Outputs], record: RunRecord, reserved: Reserved
) -> Iterator[list[Outputs]]:
    """Hold a name for each view of a run while it goes. If it writes nothing, undo any renaming.

    Each is the planned name, unless another run is going under that. Another input's run there is
    renamed, and this input's own earlier run is brought there, to be replaced or resumed.
    """
    with ExitStack() as stack:
        yield [
            _Namer(outputs, SameInput(record, name), reserved, stack).take()
            for outputs, name in zip(planned, record.inputs, strict=False)
        ]


@dataclass
class _Namer:
    """Takes one name. `stack` releases it when the run ends."""

    usual: Outputs
    same: SameInput
    reserved: Reserved
    stack: ExitStack

    def take(self) -> Outputs:
        deadline = time.monotonic() + _PATIENCE
        while not self._try_usual(is_last_try := time.monotonic() > deadline):
            if is_last_try:
                return self._take_number()
            time.sleep(random.uniform(0.01, 0.1))  # Two runs may each want the other's name.
        return self.usual

    def _try_usual(self, is_last_try: bool) -> bool:
        """Lock the usual name and clear it, unless it or this input's earlier run is locked."""
        with ExitStack() as held, ExitStack() as moving:
            if not _lock(self.usual, held):
                return False
            is_taken = self.same.is_other_run(self.usual)
            is_elsewhere = is_taken or not is_file(self.usual.record)
            earlier = self._earlier_run(is_taken) if is_elsewhere else None
            if earlier and not (_lock(earlier, moving) and self._is_own(earlier)):
                if not is_last_try:
                    return False
                earlier = None
            self.stack.push(held.pop_all())
            aside = self._set_aside(self.usual) if is_taken else None
            if earlier:
                self._move(earlier, self.usual)
        if aside:
            self._report(self._set_aside(aside, lowest=True) if earlier else aside)
        return True

    def _report(self, aside: Outputs) -> None:
        other, folder = _record_at(aside).inputs[0], self.usual.folder
        message = "%s held the results of %s. They are now named %s."
        log.warning(message, folder / f"{self.usual.stem}.*", other, folder / f"{aside.stem}.*")
        self.stack.callback(self._put_back, aside, other)

    def _put_back(self, aside: Outputs, other: str) -> None:
        """Return another input's run to the usual name, if this run has left nothing there."""
        with ExitStack() as moving:
            is_still_there = _lock(aside, moving) and _record_at(aside).inputs[:1] == (other,)
            if is_still_there and not os.path.lexists(self.usual.record):
                self._move(aside, self.usual)
                log.warning("The results of %s have their earlier names again.", other)

    def _take_number(self) -> Outputs:
        """Take this input's own numbered name or else a free one, since the usual one is in use."""
        if not ((outputs := self._earlier_run(False)) and _lock(outputs, self.stack)):
            outputs = next(
                names
                for names in self._numbered()
                if _are_absent(_files(self.usual, names)) and _lock(names, self.stack)
            )
        message = "%s belongs to a run that is still going, so this run's files are named %s."
        log.warning(message, self.usual.record, outputs.stem)
        return outputs

    @property
    def _base(self) -> str:
        return short_stem(stem_of(self.same.name))

    def _numbered(self) -> Iterator[Outputs]:
        """Yield the numbered names that no run of this call is to have."""
        for number in count(2):
            if (stem := f"{self._base}-{number}").casefold() not in self.reserved.stems:
                yield Outputs(self.usual.folder, stem)

    def _earlier_run(self, may_be_reserved: bool) -> Outputs | None:
        """Find this input's run under another number, perhaps one that another input is to have."""
        pattern = re.compile(rf"{re.escape(self._base)}(-\d+)?{re.escape(RECORD_SUFFIX)}")
        with suppress(OSError):
            paths = (path for path in self.usual.folder.iterdir() if pattern.fullmatch(path.name))
            for outputs in map(Outputs.of_record, sorted(paths)):
                meant_for = self.reserved.stems.get(outputs.stem.casefold())
                is_allowed = meant_for is None or (may_be_reserved and meant_for != self.same.name)
                if is_allowed and self._is_own(outputs):
                    return outputs
        return None

    def _is_own(self, outputs: Outputs) -> bool:
        inputs = _record_at(outputs).inputs
        if not inputs or short_stem(stem_of(inputs[0])) != self._base:
            return False
        results = set(_files(outputs, outputs)) - {outputs.keyframes, outputs.arena}
        is_read = any(path.name in self.reserved.files for path in results)
        return not (is_read or self.same.is_other_run(outputs))

    def _set_aside(self, run: Outputs, lowest: bool = False) -> Outputs:
        """Move a run to the first free number. With `lowest`, it stays if it has a lower one."""
        for outputs in self._numbered():
            if lowest and outputs == run:
                break
            with ExitStack() as moving:
                is_plausible = not os.path.lexists(outputs.record)
                if is_plausible and _lock(outputs, moving) and _are_absent(_files(run, outputs)):
                    self._move(run, outputs)
                    return outputs
        return run

    def _move(self, run: Outputs, to: Outputs) -> None:
        """Rename a run's files. The record goes last, so that no result is ever left without it."""
        moved = {}
        for source, target in zip(_files(run, run), _files(run, to), strict=True):
            is_marks = source in (run.keyframes, run.arena)
            stays = source.name in self.reserved.files or (is_marks and os.path.lexists(target))
            if os.path.lexists(source) and not stays:
                with reporting_os_errors(source, "rename"):
                    source.replace(target)
                moved[source] = target
        repoint_record(to.record, moved)


def _lock(outputs: Outputs, stack: ExitStack) -> bool:
    """Lock a name until `stack` closes, and tell whether that could be done."""
    lock = Lock.take(outputs.lock)
    return bool(lock and stack.enter_context(closing(lock)))


def _record_at(outputs: Outputs) -> RunRecord:
    """Read a run's record. One that is absent or damaged names no input."""
    with suppress(TrackkitError):
        if is_file(outputs.record):
            return read_record(outputs.record)
    return RunRecord()


def _are_absent(paths: Iterable[Path]) -> bool:
    return not any(map(os.path.lexists, paths))


def _files(run: Outputs, names: Outputs) -> list[Path]:
    """List the files that `run` may have, as they would be called under `names`."""
    suffixes = ["tracks"]
    with suppress(TrackkitError):
        suffixes = [table.suffix for table in tracker_class(load_config(run.record).tracker).tables]
    return [*_view_tables(_record_at(run), names), *names.paths(suffixes)]


def _view_tables(record: RunRecord, outputs: Outputs) -> list[Path]:
    """List the tables of a run's later views, which carry the number that its first view has."""
    stems: list[str] = []
    for stem in (short_stem(stem_of(name)) for name in (() if record.join else record.inputs)):
        numbered = (f"{stem}-{number}" for number in count(2))
        stems.append(stem if stem not in stems else next(s for s in numbered if s not in stems))
    number = outputs.stem.removeprefix(stems[0]) if stems else ""
    return [Outputs(outputs.folder, stem + number).table("tracks") for stem in stems[1:]]
