"""Giving a run its usual names, while the runs of other inputs with that stem are kept.

A name is locked while its run is going, and while files are moved to or from it.
"""

import logging
import os
import random
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import is_file, reporting_os_errors, same_file
from trackkit.io.footage.sources import files_of, stem_of
from trackkit.io.locks import Lock
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.outputs import RECORD_SUFFIX, Outputs, short_stem
from trackkit.runs.record import RunRecord, read_record, relocated, repoint_record
from trackkit.trackers.registry import tracker_class

_PATIENCE = 1.5  # Seconds. A name that is locked for longer belongs to a run that is going.
_USUAL_TABLES = ("tracks", "landmarks", "ground")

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
    """Tells whether earlier runs are of a `record`'s footage, which it hashes only once."""

    def __init__(self, record: RunRecord) -> None:
        self._record = record
        self._digests: FootageDigests | None = None

    def is_other_run(self, outputs: Outputs) -> bool:
        """Tell whether these names hold the results of another input."""
        earlier = _record_at(outputs)
        pairs = zip(earlier.inputs, self._record.inputs, strict=False)
        if all(then == now or same_file(Path(then), Path(now)) for then, now in pairs):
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

    They are the planned names, unless another run is going under one. Another input's run there is
    renamed, and this input's own earlier run is brought there, to be replaced or resumed.
    """
    with ExitStack() as held:
        namer = _Namer(list(planned), record, reserved, held)
        outputs = namer.take()
        before = _version_of(outputs[0].record)
        try:
            yield outputs
        except BaseException:
            if _version_of(outputs[0].record) == before:
                namer.undo()
            raise


class _Namer:
    """Takes one run's names. `held` releases them when the run ends."""

    def __init__(
        self, usual: list[Outputs], record: RunRecord, reserved: Reserved, held: ExitStack
    ) -> None:
        self._usual, self._record, self._reserved, self._held = usual, record, reserved, held
        self._same, self._folder = SameInput(record), usual[0].folder
        self._moves: list[tuple[Outputs, Outputs]] = []

    def take(self) -> list[Outputs]:
        deadline = time.monotonic() + _PATIENCE
        while not self._try_usual(is_last_try := time.monotonic() > deadline):
            if is_last_try:
                return self._take_number()
            time.sleep(random.uniform(0.01, 0.1))  # Two runs may each want the other's name.
        return self._usual

    def undo(self) -> None:
        """Give the runs that were renamed their earlier names, as far as those are still free."""
        for run, to in reversed(self._moves[:]):
            with ExitStack() as moving, suppress(TrackkitError):
                is_locked = all(names in self._usual or _lock(names, moving) for names in (run, to))
                if not (is_locked and is_file(to.record) and self._has_room(to, run)):
                    return
                self._move(to, run)
        if self._moves:
            log.warning("Nothing was written, so the other runs have their earlier names again.")

    def _try_usual(self, is_last_try: bool) -> bool:
        """Lock the usual names and clear them, unless they or a run that must move are locked."""
        first = self._usual[0]
        with ExitStack() as held, ExitStack() as moving:
            if not all(_lock(names, held) for names in self._usual):
                return False
            others = self._runs_in_the_way()
            if not all(run in self._usual or _lock(run, moving) for run in others):
                return False
            is_elsewhere = first in others or not is_file(first.record)
            earlier = self._earlier_run(first in others) if is_elsewhere else None
            if earlier and not (_lock(earlier, moving) and self._is_own(earlier)):
                if not is_last_try:
                    return False
                earlier = None
            self._held.push(held.pop_all())
            asides = [self._set_aside(run, run.stem) for run in others]
            if earlier and self._has_room(earlier, first):
                self._move(earlier, first)
        for run, aside in zip(others, asides, strict=True):
            final = (
                self._set_aside(aside, run.stem) if earlier else aside
            )  # Its number is free now.
            names = (self._folder / f"{each.stem}.*" for each in (run, final))
            message = "%s held the results of %s. They are now named %s."
            log.warning(message, next(names), _record_at(final).inputs[0], next(names))
        return True

    def _runs_in_the_way(self) -> list[Outputs]:
        """List other inputs' runs that have a usual name, perhaps for one of their later views."""
        runs = [names for names in self._usual if is_file(names.record)]
        tables = {names.table("tracks") for names in self._usual if names not in runs}
        if any(map(os.path.lexists, tables)):
            scenes = (run for run in self._runs(".*") if run not in runs)
            runs += [run for run in scenes if tables & {*_view_tables(_record_at(run), run)}]
        return [run for run in runs if self._same.is_other_run(run)]

    def _take_number(self) -> list[Outputs]:
        """Take this input's own numbered names or else free ones, since a usual one is in use."""
        first, earlier = self._usual[0], self._earlier_run(False)
        numbered = (names for names in self._numbered(first.stem) if self._is_unused(names))
        for candidate in chain([earlier] if earlier else [], numbered):
            if _lock(candidate, self._held):
                break
        message = "%s belongs to a run that is still going, so this run's files are named %s."
        log.warning(message, self._folder / f"{first.stem}.*", candidate.stem)
        return self._with_views(candidate)

    def _with_views(self, first: Outputs) -> list[Outputs]:
        """Give the later views the number that the first has."""
        number = first.stem.removeprefix(self._usual[0].stem)
        return [first, *(Outputs(self._folder, names.stem + number) for names in self._usual[1:])]

    def _is_unused(self, first: Outputs) -> bool:
        paths = (path for names in self._with_views(first) for path in names.paths(_USUAL_TABLES))
        return not any(map(os.path.lexists, paths))

    def _numbered(self, stem: str) -> Iterator[Outputs]:
        """Yield the numbered names that no run of this call is to have."""
        base = short_stem(stem_of(self._record.inputs[0]))
        base = base if re.fullmatch(rf"{re.escape(base)}-\d+", stem) else stem
        for number in count(2):
            if f"{base}-{number}".casefold() not in self._reserved.stems:
                yield Outputs(self._folder, f"{base}-{number}")

    def _runs(self, stem_pattern: str) -> list[Outputs]:
        """List the folder's runs whose stems match a regular expression."""
        pattern = re.compile(stem_pattern + re.escape(RECORD_SUFFIX))
        with suppress(OSError):
            paths = (path for path in self._folder.iterdir() if pattern.fullmatch(path.name))
            return [*map(Outputs.of_record, sorted(paths))]
        return []

    def _earlier_run(self, may_be_reserved: bool) -> Outputs | None:
        """Find this input's run under another number, perhaps one that another input is to have.

        Of several, it is one with the same call.
        """
        name, found = self._record.inputs[0], []
        for run in self._runs(rf"{re.escape(short_stem(stem_of(name)))}(-\d+)*"):
            meant_for = self._reserved.stems.get(run.stem.casefold())
            if (meant_for is None or (may_be_reserved and meant_for != name)) and self._is_own(run):
                found.append(run)
        return max(found, key=lambda run: _record_at(run).call == self._record.call, default=None)

    def _is_own(self, run: Outputs) -> bool:
        inputs = _record_at(run).inputs
        if not inputs or stem_of(inputs[0]) != stem_of(self._record.inputs[0]):
            return False
        is_read = any(path.name in self._reserved.files for path in _results(run, run))
        return not (is_read or self._same.is_other_run(run))

    def _has_room(self, run: Outputs, to: Outputs) -> bool:
        """Tell whether a run can be renamed without replacing a file."""
        pairs = zip(_results(run, run), _results(run, to), strict=True)
        return not any(
            os.path.lexists(source) and os.path.lexists(target) for source, target in pairs
        )

    def _set_aside(self, run: Outputs, stem: str) -> Outputs:
        """Move a run to the first number of `stem` that is free, or is the one that it has."""
        for outputs in self._numbered(stem):
            with ExitStack() as moving:
                if outputs == run:
                    break
                if os.path.lexists(outputs.record) or not _lock(outputs, moving):
                    continue
                if not any(map(os.path.lexists, _files(run, outputs))):
                    self._move(run, outputs)
                    return outputs
        return run

    def _move(self, run: Outputs, to: Outputs) -> None:
        """Rename a run's files. The record goes last, so that no result is ever left without it."""
        moved = {}
        for source, target in zip(_files(run, run), _files(run, to), strict=True):
            stays = source.name in self._reserved.files or os.path.lexists(target)
            if os.path.lexists(source) and not stays:
                with reporting_os_errors(source, "rename"):
                    source.replace(target)
                moved[source] = target
        repoint_record(to.record, moved)
        self._moves.append((run, to))


def _version_of(path: Path) -> tuple[int, int] | None:
    """Return what changes when a file is written again, or None if it is absent."""
    with suppress(OSError):
        return (status := path.stat()).st_ino, status.st_mtime_ns
    return None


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


def _files(run: Outputs, names: Outputs) -> list[Path]:
    """List the files that `run` may have, as they would be called under `names`."""
    suffixes = dict.fromkeys(_USUAL_TABLES)  # An earlier tracker may have left its table too.
    with suppress(TrackkitError):
        tables = tracker_class(load_config(run.record).tracker).tables
        suffixes |= dict.fromkeys(table.suffix for table in tables)
    return [*_view_tables(_record_at(run), names), *names.paths(suffixes)]


def _results(run: Outputs, names: Outputs) -> list[Path]:
    """List the same, without the files that `review` saves."""
    saved = names.keyframes, names.arena, names.review
    return [path for path in _files(run, names) if path not in saved]


def _view_tables(record: RunRecord, outputs: Outputs) -> list[Path]:
    """List the tables of a run's later views, which carry the number that its first view has."""
    stems: list[str] = []
    for stem in (short_stem(stem_of(name)) for name in (() if record.join else record.inputs)):
        numbered = (f"{stem}-{number}" for number in count(2))
        stems.append(stem if stem not in stems else next(s for s in numbered if s not in stems))
    number = outputs.stem.removeprefix(stems[0]) if stems else ""
    return [Outputs(outputs.folder, stem + number).table("tracks") for stem in stems[1:]]
