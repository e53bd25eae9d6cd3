"""Reading and writing the files of `calibrate`, `fuse` and `variance-map`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry import floor as ground
from trackkit.geometry import fusion
from trackkit.geometry.cameras import MAX_DISAGREEMENT_PIXELS, Camera
from trackkit.io.files import atomic_write
from trackkit.io.tables.cells import escape_cell, unescape_cell
from trackkit.io.tables.table import read_frame_numbers, read_table, write_table
from trackkit.io.tracks_csv import format_numbers
from trackkit.types import Floats

_PAIR_COLUMNS = (
    ("u", "v", "x", "y"),
    *(
        (f"{image}x", f"{image}y", f"{world}x", f"{world}y")
        for image in ("image_", "pixel_", "img_", "p", "")
        for world in ("ground_", "world_", "g", "w", "")
        if image != world
    ),
)
_BOX_COLUMNS = ("frame", "person", "camera", "x", "y", "w", "h")

log = logging.getLogger(__name__)


def read_point_pairs(path: Path) -> tuple[Floats, Floats, list[int]]:
    """Read a table that pairs points in the picture with points on the ground.

    Returns:
        The (N, 2) pixels, the (N, 2) ground positions in metres, and each pair's line in the file.
    """
    table = read_table(path, *_PAIR_COLUMNS, ("x", "y"))
    columns = next((names for names in _PAIR_COLUMNS if table.has(*names)), None)
    if columns is None and table.header not in ([], ["x", "y", "x", "y"]):
        raise TrackkitError(f"{path}: it needs the columns u,v (pixels) and x,y (metres).")
    values = table.numbers(*(columns or range(4)))
    table.warn_of_other_columns([*(columns or "xy"), "z", "name", "label", "point", "id"])
    if table.has("z") and np.nan_to_num(table.numbers("z")).any():
        raise TrackkitError(f"{path}: some points are above the ground. Keep those with z = 0.")
    return values[:, :2], values[:, 2:], table.lines.tolist()


def _read_person_boxes(path: Path, camera_count: int) -> tuple[list[tuple[int, str]], Floats]:
    """Read people's boxes in several views.

    Returns:
        The N distinct pairs of frame and person, and their (N, cameras, 4) boxes, which are NaN
        where a view has no valid box.
    """
    table = read_table(path, _BOX_COLUMNS)
    if not table.header or not table.rows:
        raise TrackkitError(f"{path}: it needs rows under the columns {','.join(_BOX_COLUMNS)}.")
    table.warn_of_other_columns([*_BOX_COLUMNS, "time"])
    views = read_frame_numbers(table, "camera")
    if (is_unknown := (views < 0) | (views >= camera_count)).any():
        row = np.argmax(is_unknown)
        raise TrackkitError(
            f"{path}, line {table.lines[row]}: camera {views[row]} has no calibration. "
            f"They count from 0 to {camera_count - 1}, in the order of --calibration."
        )
    frames, people = (
        read_frame_numbers(table, "frame").tolist(),
        map(unescape_cell, table.text("person")),
    )
    row_of: dict[tuple[int, str], int] = {}
    rows = np.array(
        [row_of.setdefault(key, len(row_of)) for key in zip(frames, people, strict=True)]
    )
    first_rows = np.unique(rows * camera_count + views, return_index=True)[1]
    if len(first_rows) < len(rows):
        line = table.lines[np.setdiff1d(np.arange(len(rows)), first_rows)[0]]
        raise TrackkitError(f"{path}, line {line}: a second box for one person, frame and camera.")
    boxes = np.full((len(row_of), camera_count, 4), np.nan)
    values = table.numbers(*_BOX_COLUMNS[3:])
    is_valid = (np.abs(values) < 1e7).all(axis=1) & (values[:, 2:] > 0).all(axis=1)
    boxes[rows[is_valid], views[is_valid]] = values[is_valid]
    return list(row_of), boxes


def fuse_file(
    path: Path, cameras: Sequence[Camera], output: Path, noise_sd: float | None, height_sd: bool
) -> fusion.Fused:
    """Fuse a table of boxes into ground positions and heights, and write those as a table.

    Args:
        path: A table of frame, person, camera, x, y, w and h.
        cameras: The calibrations that its `camera` column counts, from 0.
        output: The CSV file to write.
        noise_sd: The standard deviation of the boxes' errors in pixels, or None to measure it.
        height_sd: Whether to add the column `sd_height`.
    """
    keys, boxes = _read_person_boxes(path, len(cameras))
    fused = fusion.fuse(boxes, cameras, noise_sd)
    if fused.disagreement > max(MAX_DISAGREEMENT_PIXELS, 2 * (noise_sd or 0)):
        message = "%s: the views disagree by %.0f pixels. Check the calibrations and their order."
        log.warning(message, path, fused.disagreement)
    if fused.dropped:
        message = "%s: %d of its boxes stand above the horizon or near it, and are left out."
        log.warning(message, path, fused.dropped)
    sds = np.sqrt(np.diagonal(fused.covariance, axis1=1, axis2=2))
    columns = {
        "x": fused.position[:, 0],
        "y": fused.position[:, 1],
        "sd_x": sds[:, 0],
        "sd_y": sds[:, 1],
    }
    columns |= {"corr": fused.covariance[:, 0, 1] / sds.prod(axis=1), "height": fused.height}
    if height_sd:
        columns["sd_height"] = fused.sd_height
    rows = zip(keys, np.column_stack(list(columns.values())).tolist(), strict=True)
    write_table(
        output,
        ["frame", "person", *columns],
        (
            [frame, escape_cell(person), *format_numbers(values, 4)]
            for (frame, person), values in rows
        ),
    )
    return fused


def write_variance_map(
    cameras: Sequence[Camera], output: Path, noise_sd: float, area: tuple[float, ...] | None
) -> Floats:
    """Plot the RMS error on the ground for each camera, and for all of them fused.

    Args:
        cameras: Metric calibrations that have an image size.
        output: The PNG file to write.
        noise_sd: The standard deviation of a foot point, in pixels.
        area: Two opposite corners as x0, y0, x1, y1 in metres, or None to choose an area.

    Returns:
        The fused RMS error in metres, at each point of the grid that some camera sees.
    """
    from trackkit.render.plots import plot_variance

    for camera in cameras:
        if not (camera.image_size and camera.metric):
            raise TrackkitError(
                f"{camera.source}: a map needs its image_size, and the ground in metres."
            )
    full_cameras = [
        camera if camera.knows_vertical else camera.with_assumed_vertical() for camera in cameras
    ]
    centres = np.array([camera.centre[:2] for camera in full_cameras])
    if area:
        low, high = np.sort(np.reshape(area, (2, 2)), axis=0)
    else:  # Cover the cameras, and the nearer part of the ground that each one sees.
        unit_grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 2)
        corners = [centres]
        for camera in full_cameras:
            ground_points = camera.to_ground(unit_grid * np.array(camera.image_size))
            distances = np.linalg.norm(ground_points - camera.centre[:2], axis=1)
            if np.isnan(distances).all():
                raise TrackkitError(f"{camera.source}: it sees no ground.")
            corners.append(ground_points[distances <= 2.5 * np.nanmedian(distances)])
        low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
        low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    ground_points = ground.Floor.spanning(low, high, float(np.max(high - low)) / 250 + 1e-9).nodes()
    covariances = fusion.variance_map(cameras, ground_points.reshape(-1, 2), noise_sd)
    errors = np.sqrt(np.trace(covariances, axis1=2, axis2=3)).reshape(-1, *ground_points.shape[:2])
    if np.isnan(errors).all():
        raise TrackkitError(f"{cameras[0].source}: no camera sees any of the area.")
    with atomic_write(output) as draft:
        plot_variance(
            draft,
            ground_points,
            errors,
            centres,
            [Path(camera.source).name for camera in cameras],
            noise_sd,
        )
    return errors[-1][np.isfinite(errors[-1])]
