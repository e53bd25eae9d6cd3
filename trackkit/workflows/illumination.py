"""Learning a config for PF-MT or PaFiMoCS from a labelled stretch of video."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.config.describe import describe
from trackkit.config.loading import Config, ConfigSource, load_config, locate
from trackkit.errors import CallError, TrackkitError, about, in_callers_terms
from trackkit.io.files import atomic_write, check_not_input, write_text
from trackkit.io.footage.sources import Input, Source, open_source
from trackkit.io.labels.one_target import BoxRows, read_boxes
from trackkit.trackers.marks import check_boxes_inside
from trackkit.trackers.papers import training
from trackkit.trackers.papers.pafimocs import PafimocsSettings
from trackkit.trackers.papers.pfmt import PfmtSettings
from trackkit.types import Box, Frame

log = logging.getLogger(__name__)


def train_illum(
    source: Input, boxes: ArrayLike, *, config: ConfigSource = "pafimocs"
) -> dict[str, Any]:
    """Learn the parameters of PF-MT or PaFiMoCS from frames with known boxes.

    It measures the target's motion, the pixel noise, and how the illumination coefficients change.
    For PaFiMoCS it also measures how their support changes.

    Args:
        source: A video, a folder or glob of images, or an iterable of arrays, as for `track`.
        boxes: The target's (frames, 4) boxes from frame 0 on, as x, y, w and h in pixels. A row is
            NaN where a frame has no label. At least three frames need one.
        config: The PF-MT or PaFiMoCS config to start from: a built-in config's name, a YAML file,
            or a mapping.

    Returns:
        The whole config with the learned values, as a dict to pass to `track` as `config`.

    Raises:
        TrackkitError: If the config is for another tracker, or the boxes are too few or unusable.
    """
    rows = np.asarray(boxes, float)
    if rows.shape[1:] != (4,):
        raise CallError(f"The boxes have shape {rows.shape}. They must be (frames, 4).")
    opened = open_source(source, load_config(config).fps)
    return _train(opened, BoxRows(np.arange(len(rows)), rows), config)[0].model_dump(mode="json")


def train_illum_files(
    video: str, boxes: Path, output: Path, config: str, start: int, end: int | None
) -> tuple[training.TrainingMeasurements, Path]:
    """Learn a config from the boxes of frames `start` up to `end`, and write it to `output`.

    Returns:
        What was measured in those frames, and the path of the sparsity plot beside `output`.
    """
    plot = output.with_name(f"{output.stem}.sparsity.png")
    source, rows = open_source(video, load_config(config).fps), read_boxes(boxes)
    for path in (output, plot):
        check_not_input(path, boxes, locate(config), *source.files)
    in_range = (rows.frames >= start) & (rows.frames < (np.inf if end is None else end))
    with about(boxes):
        learned, stretch = _train(
            source, BoxRows(rows.frames[in_range], rows.boxes[in_range]), config
        )
    span = f"frames {stretch.frames[0]}-{stretch.frames[-1]}"
    write_text(output, describe(learned, f"Learned by train-illum from {span}."))

    from trackkit.render.plots import plot_sparsity

    with atomic_write(plot) as draft:
        plot_sparsity(draft, stretch.frames[1:], stretch.supports[1:], "How sparse the light is")
    return stretch, plot


def _train(
    source: Source, rows: BoxRows, config: ConfigSource
) -> tuple[Config, training.TrainingMeasurements]:
    settings = load_config(config)
    if not isinstance(settings, PfmtSettings | PafimocsSettings):
        caller = in_callers_terms("train-illum", "`train_illum`")
        raise CallError(f"{caller} needs a pfmt or pafimocs config to start from.")
    stretch = training.measure(_labelled_frames(source, rows), settings)
    return load_config(config, training.learn(stretch, settings)), stretch


def _labelled_frames(source: Source, rows: BoxRows) -> Iterator[tuple[Frame, Box]]:
    """Yield each undamaged frame that has a valid box, with that box."""
    is_valid = np.isfinite(rows.boxes).all(axis=1) & (rows.boxes[:, 2:] > 0).all(axis=1)
    boxes = dict(zip(rows.frames[is_valid].tolist(), rows.boxes[is_valid].tolist(), strict=True))
    if not boxes:
        raise TrackkitError("no frame of the stretch has a box.")
    for frame in source.frames(min(boxes), max(boxes) + 1):
        if (box := boxes.pop(frame.index, None)) and not frame.damaged:
            check_boxes_inside([Box(*box)], frame, source.name)
            yield frame, Box(*box)
    if boxes:
        log.warning(
            "%s: %d boxes lie beyond its frames, and are left out.", source.name, len(boxes)
        )
