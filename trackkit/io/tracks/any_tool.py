"""Reading tracks or poses as a `TrackTable`, whichever tool wrote them."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, abbreviated_list, counted
from trackkit.io.formats import Opened
from trackkit.io.labels import motchallenge, named
from trackkit.io.labels.objects import Objects
from trackkit.io.labels.reading import read_objects
from trackkit.io.landmarks.long import NAME_COLUMNS
from trackkit.io.landmarks.reading import holds_landmarks, read_every_individual
from trackkit.io.tables.cells import MISSING, SECONDS, unit_name
from trackkit.io.tables.table import Table, column_names, read_frame_numbers
from trackkit.io.tracks.reading import (
    NEEDED_COLUMNS,
    has_known_statuses,
    read_ids,
    read_text_column,
    tracks_in,
)
from trackkit.track_table import TrackTable
from trackkit.types import Array, ShapeSequence

_TRACKMATE = {"frame": "frame", "track_id": "track", "position_x": "x", "position_y": "y"}
_FASTTRACK = {"imagenumber": "frame", "id": "track", "xbody": "x", "ybody": "y"}
_TABLE_SUFFIXES = ".csv", ".tsv", ".txt"
_TIME_UNITS = SECONDS | {"h": 3600.0, "hour": 3600.0, "hr": 3600.0}

log = logging.getLogger(__name__)


def read_tracks(path: str | os.PathLike[str]) -> TrackTable:
    """Read a run's table, or another tool's tracks or poses.

    A run's `tracks.csv`, `landmarks.csv` or `ground.csv` may have been saved again by a
    spreadsheet, sorted, or given further columns. The other formats are TrackMate's spots,
    FastTrack's and trackpy's tables, and those of boxes and of landmarks in `docs/formats.md`. Ids
    are whole numbers, unless some are names. A file that states no times gives no column `time`.

    Raises:
        TrackkitError: If it cannot be read, has no tracks, or has a bad cell.
    """
    file = Opened(Path(path))
    if file.suffix in _TABLE_SUFFIXES and (table := _from_table(file)) is not None:
        return table
    if holds_landmarks(file) or file.suffix == ".tkz":
        return _from_landmarks(file.path, read_every_individual(file.path))
    objects = read_objects(file).counted()
    if len(objects.ids) and np.isin(objects.ids, ["", "-1"]).all():
        raise TrackkitError(
            f"{file.path}: it needs the columns frame,time,track,x,y, as `trackkit track` writes, "
            "or tracks with ids in a format of docs/formats.md."
        )
    return _from_objects(file.path, objects)


def _from_table(file: Opened) -> TrackTable | None:
    """Read a table that has a row for each target in each frame, or return None if it is not so."""
    for start, row in enumerate(file.table.loose_rows[:30]):
        names = set(column_names(row))
        has_ids = names & set(named.ID_COLUMNS) and names & set(named.FRAME_COLUMNS)
        if not (has_ids or names >= _FASTTRACK.keys()):
            continue
        table = file.table.with_header_at(start)
        if names >= _TRACKMATE.keys():
            return _from_trackmate(table, file.table.loose_rows[start + 1 : start + 4])
        if names >= _FASTTRACK.keys():
            return _renamed(table, _FASTTRACK)
        has_other_landmarks = table.first_of(
            [n for n in NAME_COLUMNS if n not in ("landmark", "particle", "name")]
        )
        if has_other_landmarks or (named.box_columns(table) and motchallenge.matches(file)):
            return None
        is_ours = table.has(*NEEDED_COLUMNS) and not table.first_of(named.HIDING_COLUMNS)
        if is_ours and named.box_columns(table) in (None, ("x", "y", "w", "h")):
            return tracks_in(replace(table, converts_units=True))
        if table.has("x", "y") or named.box_columns(table):
            return None if table.has("landmark") else _from_named(table)
    return None


def _with_tracks(table: Table, column: str) -> Table:
    """Leave out the rows that belong to no track."""
    cells, indices = table.padded(len(table.header)).codes(column)
    is_alone = np.array([cell.lower() in (*MISSING, "-1") for cell in cells], bool)[indices]
    if count := int(is_alone.sum()):
        log.info("%s: left out: %s with no track.", table.path, counted(count, "row"))
    return table.select(~is_alone) if count else table


def _renamed(table: Table, names: dict[str, str], units: str = "px") -> TrackTable:
    """Take some columns under our names. Those that it lacks are passed over."""
    ours = {name: theirs for theirs, name in names.items() if table.has(theirs)}
    table = _with_tracks(table, ours["track"])
    readers = {"frame": read_frame_numbers, "track": read_ids, "label": read_text_column}
    columns: dict[str, Array] = {
        name: readers[name](table, theirs) if name in readers else table.numbers(theirs)[:, 0]
        for name, theirs in ours.items()
    }
    return TrackTable(columns, units, str(table.path), table.lines)


def _from_trackmate(table: Table, below_header: list[list[str]]) -> TrackTable:
    """Read TrackMate's spots. From its version 7, three rows of names and units come first."""
    x, units = table.column_index("position_x"), dict(table.units)
    headings = [
        row for row in below_header if not re.match(r"[-+]?[\d.,]", "".join(row[x : x + 1]))
    ]
    for row in headings:
        units |= {n: unit_name(cell[1:-1]) or "" for n, cell in enumerate(row) if cell[:1] == "("}
    table = table.data_rows(lambda row: row not in headings)
    if not headings:
        log.warning("%s: it states no units, so they are taken for pixels and seconds.", table.path)
    time_unit = units.get(table.column_index("position_t"), "s") if table.has("position_t") else ""
    further = {"position_z": "z", "radius": "length"} | (
        {"position_t": "time"} if time_unit in _TIME_UNITS else {}
    )
    tracks = _renamed(table, _TRACKMATE | further, units.get(x, "px"))
    if len(branched := _branched(tracks)):
        message = "%s: left out, as they split or merge: tracks %s."
        log.warning(message, table.path, abbreviated_list([*map(str, branched)]))
        tracks = tracks.where(~np.isin(tracks["track"], branched))
    factors = {"time": _TIME_UNITS.get(time_unit, 1), "length": 2}
    return replace(
        tracks,
        columns={
            n: factors.get(n, 1) * tracks[n] if n in factors else tracks[n] for n in tracks.columns
        },
    )


def _branched(tracks: TrackTable) -> Array:
    """Return the ids that have several rows in some frame."""
    order = np.lexsort((tracks["frame"], tracks["track"]))
    ids, frames = tracks["track"][order], tracks["frame"][order]
    return np.unique(ids[1:][(ids[1:] == ids[:-1]) & (frames[1:] == frames[:-1])])


def _from_named(table: Table) -> TrackTable:
    """Read a table such as trackpy's or supervision's."""
    ids = table.first_of([name for name in named.ID_COLUMNS if name != "id"]) or "id"
    table = _with_tracks(table.select(~named.hidden_rows(table)), ids)
    names = {table.first_of(named.FRAME_COLUMNS) or "": "frame", ids: "track"}
    names[table.first_of(named.CLASS_COLUMNS) or ""] = "label"
    boxes = named.boxes_in(table)
    names |= {axis: axis for axis in "xyz" if boxes is None}
    units = table.units.get(table.column_index("x"), "px") if boxes is None else "px"
    columns = dict((tracks := _renamed(table, names, units)).columns)
    if boxes is not None:
        columns |= dict(zip("xywh", boxes.T, strict=True))
    if table.has("time"):
        columns["time"] = replace(table, converts_units=True).numbers("time")[:, 0]
    if has_known_statuses(table):
        columns["status"] = np.char.lower(read_text_column(table, "status"))
    return replace(tracks, columns=columns)


def _as_ids(names: Array) -> Array:
    """Return ids as whole numbers if they all are."""
    distinct, inverse = np.unique(names, return_inverse=True)
    are_numbers = all(re.fullmatch(r"0|-?[1-9]\d{0,14}", name, re.ASCII) for name in distinct)
    return distinct.astype(np.int64)[inverse] if are_numbers else names


def _from_objects(path: Path, objects: Objects) -> TrackTable:
    values = objects.positions if objects.boxes is None else objects.boxes
    assert values is not None
    columns = {"frame": objects.frames, "track": _as_ids(objects.ids)}
    if objects.is_occluded is not None:
        columns["status"] = np.where(objects.is_occluded, "occluded", "tracked")
    if objects.classes is not None:
        columns["label"] = objects.classes
    return TrackTable(columns | dict(zip("xywh", values.T, strict=False)), source=str(path))


def _from_landmarks(path: Path, individuals: dict[str, ShapeSequence]) -> TrackTable:
    parts = []
    for name, sequence in individuals.items():
        frames, count, dims = sequence.frame_numbers, *sequence.points.shape[1:]
        rows = len(frames) * count
        part = {"frame": frames.repeat(count), "time": sequence.times_at(frames).repeat(count)}
        part |= {"track": np.full(rows, name), "landmark": np.tile(sequence.labels, len(frames))}
        part |= dict(zip("xyz", sequence.points.reshape(rows, dims).T.astype(float), strict=False))
        if sequence.confidence is not None:
            part["confidence"] = sequence.confidence.ravel()
        if sequence.sd is not None:
            part |= dict(zip(("sd_x", "sd_y"), sequence.sd.reshape(rows, dims).T, strict=False))
        parts.append(part)
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in shared}
    if np.isnan(columns["time"]).any():
        del columns["time"]
    units = unit_name(sequence.units or "") or ("px" if dims == 2 else "units")
    return TrackTable(columns | {"track": _as_ids(columns["track"])}, units, str(path))
