"""Gathering a study's tables, each with the arena, the video and the notes of its run."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from trackkit.analysis.results.trials import Trial
from trackkit.errors import TrackkitError, abbreviated_list, about
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.reading import read_camera
from trackkit.io.files import is_file, is_folder, same_file
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.formats import Opened
from trackkit.io.tracks.any_tool import read_tracks
from trackkit.io.tracks.arena import read_layout
from trackkit.runs.manifest import StudyRow, read_study_rows
from trackkit.runs.record import Study
from trackkit.workflows.finished_runs import RunOfTable

PathLike = str | os.PathLike[str]
_SUFFIXES = ".tracks.csv", ".landmarks.csv", ".ground.csv"

log = logging.getLogger(__name__)


def read_trials(
    tables: PathLike | Iterable[PathLike],
    *,
    manifest: PathLike | None = None,
    calibration: PathLike | None = None,
    **fields: Any,
) -> Iterator[Trial]:
    """Read some tables one by one, as `trackkit measure` does.

    Each gets the arena that its run was given or that was drawn for it, its manifest's columns, its
    video's path and a TIFF's pixel size.

    Args:
        tables: Files of tracks or poses, or folders of runs.
        manifest: A table with a row for each video. It overrides the other arguments.
        calibration: A camera's file.
        fields: Those of `Trial`, such as `arena` or `speed_units`. They override a run's own.
    """
    given = [Path(tables)] if isinstance(tables, str | os.PathLike) else list(map(Path, tables))
    runs = [RunOfTable(table) for table in _distinct(t for path in given for t in _tables_in(path))]
    rows = _match_rows(runs, Path(manifest)) if manifest else [None] * len(runs)
    fields = {name: value for name, value in fields.items() if value is not None}
    layout_of, camera_of = cache(read_layout), cache(read_camera)
    for run, row in zip(runs, rows, strict=True):
        record = run.record
        called = fields | ({"camera": Path(calibration)} if calibration else {})
        chosen: dict[str, Any] = (
            _fields_of(record.study) | called | (_fields_of(row.study) if row else {})
        )
        if not (row and row.study.arena) and "arena" not in called:
            chosen["arena"] = run.arena()
        if isinstance(chosen.get("arena"), str | os.PathLike):
            chosen["arena"] = layout_of(Path(chosen["arena"]))
        if isinstance(chosen.get("camera"), Path):
            chosen["camera"] = _fitted(camera_of(chosen["camera"]), run)
        if record.inputs:
            chosen.setdefault("first_frame", record.start)
        if row and row.fps:
            chosen["fps"] = row.fps
        _warn_of_run(run)
        video = record.inputs[0] if record.inputs else ""
        chosen = {"video": video, "pixel_size": record.pixel_size} | chosen
        yield Trial(read_tracks(run.table), **chosen)


def _tables_in(path: Path) -> list[Path]:
    """List a folder's tables of runs. Where a run has a ground table, its views' are left out."""
    entries = Opened(path).entries if is_folder(path) else []
    tables = [RunOfTable(entry) for entry in entries if entry.name.endswith(_SUFFIXES)]
    tables.sort(
        key=lambda run: [
            natural_key(Path(part)) for name in run.record.inputs[:1] for part in Path(name).parts
        ]
    )
    scenes = [run for run in tables if run.table.name.endswith(".ground.csv")]
    if (
        is_folder(path)
        and not tables
        and not any(e.suffix in (".json", ".pts") or e.stem == "gt" for e in entries)
    ):
        raise TrackkitError(
            f"{path}: no runs there. Name the folder that `trackkit track -o` wrote."
        )
    kept = (
        run.table
        for run in tables
        if run in scenes
        or not scenes
        or (is_file(run.outputs.record) and not is_file(run.outputs.table("ground")))
    )
    return list(kept) or [path]


def _distinct(tables: Iterable[Path]) -> list[Path]:
    """Drop a table that is named again, since it would count twice in its group."""
    by_file: dict[str, Path] = {}
    for table in tables:
        by_file.setdefault(os.path.realpath(table), table)
    return list(by_file.values())


def _fields_of(study: Study) -> dict[str, Any]:
    camera = Path(study.calibration) if study.calibration else None
    fields = {
        "arena": study.arena,
        "camera": camera,
        "begin": study.begin,
        "duration": study.duration,
    }
    return {name: value for name, value in fields.items() if value is not None} | {
        "notes": study.notes
    }


def _fitted(camera: Camera, run: RunOfTable) -> Camera:
    """Stretch a calibration to the size of a run's frames, if its video can tell that."""
    try:
        size = run.frame_size()
    except TrackkitError:
        return camera
    if camera.image_size in (None, size) or run.record.inputs[0] == run.record.given.get(
        "detections"
    ):
        return camera
    message = "%s: its frames are %dx%d, and the calibration is for %dx%d, so that is stretched."
    log.warning(message, run.table, *size, *camera.image_size or ())
    return camera.resized(size)


def _warn_of_run(run: RunOfTable) -> None:
    run.warn_if_unreliable()
    if run.record.camera_moved:
        message = "%s: the camera moved, which adds to every distance. Track it with --stabilise."
        log.warning(message, run.table)


def _match_rows(runs: Sequence[RunOfTable], manifest: Path) -> list[StudyRow | None]:
    """Find each run's row by its video or its table, and warn of those left over on either side."""
    by_name: dict[str, list[StudyRow]] = defaultdict(list)
    for row in (rows := read_study_rows(manifest)):
        by_name[Path(row.video).stem.casefold()].append(row)
    matched, stems = [], Counter(run.outputs.stem.casefold() for run in runs)
    for run in runs:
        paths = [run.table, *map(Path, run.record.inputs[:1])]
        names = {path.stem.casefold() for path in paths} | {run.outputs.stem.casefold()}
        candidates = [row for name in sorted(names) for row in by_name[name]]
        is_unique = len(candidates) == stems[run.outputs.stem.casefold()] == 1
        with about(manifest):
            matched.append(_best_row(run, [r for r in candidates if _fits(r, run, is_unique)]))
    if lacking := [str(run.table) for run, row in zip(runs, matched, strict=True) if not row]:
        log.warning("%s: it has no row for %s.", manifest, abbreviated_list(lacking))
    used = {row.line for row in matched if row}
    if unused := [row.video for row in rows if row.line not in used]:
        log.warning("%s: no table was given for %s.", manifest, abbreviated_list(unused))
    return matched


def _is_same_file(row: StudyRow, run: RunOfTable) -> bool:
    paths = run.table, *map(Path, run.record.inputs[:1])
    return any(same_file(Path(row.video), path) for path in paths)


def _fits(row: StudyRow, run: RunOfTable, is_unique: bool) -> bool:
    """Tell whether a row is of a run: by its file, or else by the end of a path that has moved.

    A table with no record may also go by its name alone, if that `is_unique`.
    """
    path = Path(run.record.inputs[0]) if run.record.inputs else run.table.absolute()
    named = Path(row.video)
    if _is_same_file(row, run):
        return True
    if path.suffix == named.suffix and os.path.lexists(path) and os.path.lexists(named):
        return False
    typed = PureWindowsPath(row.typed)
    folders = [part for part in typed.parent.parts if part != ".."]
    folders = folders[-1:] if typed.anchor else folders
    is_same_end = list(path.parent.parts[len(path.parent.parts) - len(folders) :]) == folders
    return (
        (is_same_end and named.name == path.name)
        if run.record.inputs
        else is_unique or (is_same_end and bool(folders))
    )


def _best_row(run: RunOfTable, rows: Sequence[StudyRow]) -> StudyRow | None:
    """Choose among the rows that fit a run, such as those of two parts of one video."""

    def merit(row: StudyRow) -> tuple[bool, ...]:
        is_same_span = (row.start or 0, row.end) == (run.record.start, run.record.end)
        return _is_same_file(row, run), is_same_span, row.study == run.record.study

    best = [row for row in rows if merit(row) == max(map(merit, rows))]
    if len(best) > 1:
        raise TrackkitError(
            f"lines {best[0].line} and {best[1].line} both fit {run.table}. Name that table itself "
            "in its row."
        )
    return best[0] if best else None
