"""SLEAP's `.slp` project, and its analysis files. `wide.py` reads the analysis CSV."""

import csv
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError, check_version
from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks.common import as_cells, check_size
from trackkit.io.landmarks.individuals import choose_individual, choose_linked, choose_named
from trackkit.io.tables.cells import escape_cell
from trackkit.types import Array, Floats, Indices, ShapeSequence

_AXES = ("frame", "track", "node", "xy")
_TRACK = "track_0"


def read_analysis(
    path: Path, arrays: Mapping[str, Array], attributes: Mapping[str, Any], individual: str | None
) -> ShapeSequence:
    """Read one track of an analysis file, in whichever order its axes are."""
    order = ["track", "xy", "node", "frame"]
    if "dims" in attributes["/tracks"]:
        order = json.loads(attributes["/tracks"]["dims"])
    elif not attributes[""].get("transpose", True):
        order = ["frame", "node", "xy", "track"]
    points, scores = arrays["/tracks"].transpose(list(map(order.index, _AXES))), None
    if (stored := arrays.get("/point_scores")) is not None:
        order.remove("xy")
        scores = stored.transpose(list(map(order.index, _AXES[:3]))).reshape(points.shape[:3])
    names, tracks = tuple(arrays["/node_names"].tolist()), arrays["/track_names"].tolist()
    frames, owners = np.nonzero(np.isfinite(points).any(axis=(2, 3)))
    if tracks or points.shape[1] == 1:
        tracks = tracks or ["0"]
        index = tracks.index(choose_individual(path, tracks, individual))
        frames = np.arange(len(points))
        owners = np.full(len(points), index)
    else:
        is_chosen = choose_linked(path, frames, points[frames, owners], individual)
        frames, owners = frames[is_chosen], owners[is_chosen]
    scores = None if scores is None or np.isnan(scores).all() else scores[frames, owners]
    return ShapeSequence(points[frames, owners], names, None, "px", scores, frames=frames)


def read_labels(
    path: Path, arrays: Mapping[str, Array], attributes: Mapping[str, Any], individual: str | None
) -> ShapeSequence:
    """Read one track of a project's first video. A user's instance replaces a predicted one."""
    version, metadata = (attributes["/metadata"][key] for key in ("format_id", "json"))
    check_version(path, int(version), 2)
    instances, frames = _instances_of_one_video(path, arrays)
    metadata = json.loads(metadata)
    skeleton = metadata["skeletons"][instances["skeleton"][0]]
    nodes = skeleton.get("nx_graph", skeleton)["nodes"]
    names = tuple(str(metadata["nodes"][node["id"]]["name"]) for node in nodes)
    if len(set(instances["skeleton"].tolist())) > 1:
        raise TrackkitError(f"{path}: it has several skeletons. Export an analysis file of one.")
    check_size(path, len(instances), len(names), 3, rows=len(instances))
    values = _points(arrays, instances, len(names))
    points = values[..., :2] - 0.5 * (version < 1.1)  # Until then, 0 was a pixel's corner.
    tracks = [str(json.loads(text)[1]) for text in arrays["/tracks_json"].tolist()]
    if len(used := np.unique(instances["track"])) > 1 or used[0] >= 0:
        tracks = [tracks[index] if index >= 0 else "" for index in used]
        rows = choose_named(path, tracks, np.searchsorted(used, instances["track"]), individual)
    else:
        rows = choose_linked(path, frames, points, individual)
    scores = values[rows, :, 2] if instances["instance_type"].any() else None
    return ShapeSequence(points[rows], names, None, "px", scores, frames=frames[rows])


def edges(arrays: Mapping[str, Array], attributes: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the pairs of names that a file's skeleton joins. Damage there only leaves none."""
    with suppress(KeyError, IndexError, TypeError, ValueError):
        if "/instances" not in arrays:
            return [(str(start), str(end)) for start, end in arrays["/edge_names"].reshape(-1, 2)]
        metadata = json.loads(attributes["/metadata"]["json"])
        skeleton = metadata["skeletons"][arrays["/instances"]["skeleton"][0]]
        names, kinds, pairs = [str(node["name"]) for node in metadata["nodes"]], [], []
        for link in skeleton.get("nx_graph", skeleton)["links"]:
            # The first link of each kind states it, and later ones refer to that. 2 is a symmetry.
            if "py/reduce" in (kind := link["type"]):
                kinds.append(kind["py/reduce"][1]["py/tuple"][0])
            if kinds[kind.get("py/id", 0) - 1] == 1:
                pairs.append((names[link["source"]], names[link["target"]]))
        return pairs
    return []


def _instances_of_one_video(path: Path, arrays: Mapping[str, Array]) -> tuple[Array, Indices]:
    """Return the instances that count, and their rising frame numbers."""
    frames, instances = arrays["/frames"], arrays["/instances"]
    if not len(instances):
        raise TrackkitError(f"{path}: it has no labels or predictions.")
    order = np.argsort(frames["frame_id"])
    owners = frames[order[np.searchsorted(frames["frame_id"][order], instances["frame_id"])]]
    first, *others = np.unique(owners["video"]).tolist()
    warn_left_out(path, "one video is read", [f"video {number}" for number in others])
    numbers, is_user = owners["frame_idx"].astype(np.int64), instances["instance_type"] == 0
    is_kept = owners["video"] == first
    # A prediction gives way to its correction, or to the user's instance of its track.
    slots = numbers * (int(instances["track"].max()) + 2) + instances["track"]
    is_replaced = np.isin(slots, slots[is_user & is_kept]) & (instances["track"] >= 0)
    is_replaced |= np.isin(instances["instance_id"], instances["from_predicted"][is_user])
    rows = np.flatnonzero(is_kept & (is_user | ~is_replaced))
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    return instances[rows], numbers[rows]


def _points(arrays: Mapping[str, Array], instances: Array, count: int) -> Floats:
    """Return the instances' (N, count, 3) x, y and score. A user's point has a score of 1."""
    values = np.ones((len(instances), count, 3))
    for kind, name in enumerate(("/points", "/pred_points")):
        if (is_of_kind := instances["instance_type"] == kind).any():
            starts = instances["point_id_start"][is_of_kind].astype(np.int64)
            stored = arrays[name][starts[:, None] + np.arange(count)]
            for axis, field in enumerate(("x", "y", "score")[: 2 + kind]):
                values[is_of_kind, :, axis] = np.where(stored["visible"], stored[field], np.nan)
    return values


def _scores(sequence: ShapeSequence) -> Floats:
    if sequence.points.shape[2] != 2:
        raise TrackkitError("SLEAP's files hold 2D points, and these are 3D.")
    if sequence.confidence is not None:
        return sequence.confidence
    return np.where(np.isnan(sequence.points[..., 0]), np.nan, 1)


def write_analysis(path: Path, sequence: ShapeSequence) -> None:
    """Write an analysis `.h5` of one track, with every frame from 0."""
    import h5py

    numbers, scores = sequence.frame_numbers, _scores(sequence)
    if numbers[0] < 0:
        raise TrackkitError("SLEAP's frames count from 0, and these start before that.")
    check_size(Path("its frames"), numbers[-1] + 1, scores.shape[1], 3, rows=numbers[-1] + 1)
    values = np.full((numbers[-1] + 1, 3, scores.shape[1], 1), np.nan)
    values[numbers, :2, :, 0], values[numbers, 2, :, 0] = sequence.points.mT, scores
    is_occupied = np.isfinite(values[:, 0]).any(axis=1)
    arrays = {
        "tracks": values[:, :2].transpose(3, 1, 2, 0),
        "point_scores": values[:, 2].T,
        "instance_scores": np.where(is_occupied, 1.0, np.nan).T,
        "tracking_scores": np.where(is_occupied, 1.0, np.nan).T,
        "track_occupancy": is_occupied.astype(np.uint8),
        "track_names": np.char.encode([_TRACK]),
        "node_names": np.char.encode(sequence.labels),
        "edge_names": np.zeros(0),
        "edge_inds": np.zeros(0),
    }
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array)
        file["labels_path"], file["video_path"], file["video_ind"] = "", "video.mp4", 0
        file["provenance"] = "{}"


def write_csv(path: Path, sequence: ShapeSequence) -> None:
    """Write an analysis CSV of one track."""
    values = np.dstack([sequence.points, _scores(sequence)])
    names = (
        escape_cell(f"{name}.{field}") for name in sequence.labels for field in ("x", "y", "score")
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["track", "frame_idx", "instance.score", *names])
        for frame, row in zip(sequence.frame_numbers, values, strict=True):
            writer.writerow([_TRACK, frame, 1.0, *as_cells(row.ravel())])
