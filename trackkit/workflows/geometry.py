"""Files in and out for `calibrate`, `fuse` and `variance-map`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry import floor as ground
from trackkit.geometry import fusion
from trackkit.geometry.cameras import DOUBTFUL_PIXELS, Camera
from trackkit.io.files import replacing
from trackkit.io.landmarks.common import whole_frames
from trackkit.io.tables import as_cell, from_cell, read_table, write_table
from trackkit.io.tracks_csv import format_numbers
from trackkit.types import Floats

_PAIRS = (
    ("u", "v", "x", "y"),
    *(
        (f"{image}x", f"{image}y", f"{world}x", f"{world}y")
        for image in ("image_", "pixel_", "img_", "p", "")
        for world in ("ground_", "world_", "g", "w", "")
        if image != world
    ),
)
_BOXES = ("frame", "person", "camera", "x", "y", "w", "h")

log = logging.getLogger(__name__)


def read_pairs(path: Path) -> tuple[Floats, Floats, list[int]]:
    """Pixels, places on the ground, and the lines that they are on."""
    table = read_table(path, *_PAIRS, ("x", "y"))
    columns = next((names for names in _PAIRS if table.has(*names)), None)
    if columns is None and table.header not in ([], ["x", "y", "x", "y"]):
        raise TrackkitError(f"{path}: it needs the columns u,v (pixels) and x,y (metres).")
    values = table.numbers(*(columns or range(4)))
    if table.has("z") and np.nan_to_num(table.numbers("z")).any():
        raise TrackkitError(f"{path}: some points are above the ground. Keep those with z = 0.")
    return values[:, :2], values[:, 2:], table.lines


def _read_figures(path: Path, cameras: int) -> tuple[list[tuple[int, str]], Floats]:
    """Each figure's frame and person, and (figures, cameras, 4) boxes."""
    table = read_table(path, _BOXES)
    if not table.header or not table.rows:
        raise TrackkitError(f"{path}: it needs rows under the columns {','.join(_BOXES)}.")
    views = whole_frames(table, "camera")
    if (wrong := (views < 0) | (views >= cameras)).any():
        raise TrackkitError(
            f"{path}, line {table.lines[np.argmax(wrong)]}: camera {views[np.argmax(wrong)]} has "
            f"no calibration. They count from 0 to {cameras - 1}, in the order of --calibration."
        )
    frames, people = whole_frames(table, "frame").tolist(), map(from_cell, table.text("person"))
    figures: dict[tuple[int, str], int] = {}
    rows = np.array(
        [figures.setdefault(own, len(figures)) for own in zip(frames, people, strict=True)]
    )
    firsts = np.unique(rows * cameras + views, return_index=True)[1]
    if len(firsts) < len(rows):
        line = table.lines[np.setdiff1d(np.arange(len(rows)), firsts)[0]]
        raise TrackkitError(f"{path}, line {line}: a second box for one person, frame and camera.")
    boxes, given = np.full((len(figures), cameras, 4), np.nan), table.numbers(*_BOXES[3:])
    sound = (np.abs(given) < 1e7).all(axis=1) & (given[:, 2:] > 0).all(axis=1)
    boxes[rows[sound], views[sound]] = given[sound]
    return list(figures), boxes


def fuse_file(
    path: Path, cameras: Sequence[Camera], output: Path, noise_sd: float | None, height_sd: bool
) -> fusion.Fused:
    figures, boxes = _read_figures(path, len(cameras))
    fused = fusion.fuse(boxes, cameras, noise_sd)
    if fused.disagreement > max(DOUBTFUL_PIXELS, 2 * (noise_sd or 0)):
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
    rows = zip(figures, np.column_stack(list(columns.values())).tolist(), strict=True)
    write_table(
        output,
        ["frame", "person", *columns],
        ([frame, as_cell(person), *format_numbers(own, 4)] for (frame, person), own in rows),
    )
    return fused


def draw_variance(
    cameras: Sequence[Camera], output: Path, noise_sd: float, area: tuple[float, ...] | None
) -> Floats:
    """Gives the fused RMS error at each place that some camera sees."""
    from trackkit.render.plots import plot_variance

    for camera in cameras:
        if not (camera.image_size and camera.metric):
            raise TrackkitError(
                f"{camera.source}: a map needs its image_size, and the ground in metres."
            )
    whole = [c if c.knows_vertical else c.with_assumed_vertical() for c in cameras]
    centres = np.array([camera.centre[:2] for camera in whole])
    if area:
        low, high = np.sort(np.reshape(area, (2, 2)), axis=0)
    else:  # Around the cameras, and the nearer part of what each one sees.
        lattice = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 2)
        corners = [centres]
        for camera in whole:
            places = camera.to_ground(lattice * np.array(camera.image_size))
            reach = np.linalg.norm(places - camera.centre[:2], axis=1)
            if np.isnan(reach).all():
                raise TrackkitError(f"{camera.source}: it sees no ground.")
            corners.append(places[reach <= 2.5 * np.nanmedian(reach)])
        low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
        low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    places = ground.Floor.over(low, high, float(np.max(high - low)) / 250 + 1e-9).nodes()
    covariances = fusion.variance_map(cameras, places.reshape(-1, 2), noise_sd)
    errors = np.sqrt(np.trace(covariances, axis1=2, axis2=3)).reshape(-1, *places.shape[:2])
    if np.isnan(errors).all():
        raise TrackkitError(f"{cameras[0].source}: no camera sees any of the area.")
    with replacing(output) as draft:
        plot_variance(
            draft, places, errors, centres, [Path(c.source).name for c in cameras], noise_sd
        )
    return errors[-1][np.isfinite(errors[-1])]
