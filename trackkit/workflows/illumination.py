"""Learning a config for PF-MT or PaFiMoCS from a labelled stretch of video."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.config.describe import describe
from trackkit.config.loading import Config, ConfigSource, load_config, locate
from trackkit.errors import CallError, TrackkitError, about
from trackkit.io.boxes import BoxRows, read_boxes
from trackkit.io.files import check_not_input, replacing, write_text
from trackkit.io.sources import Input, Source, open_source
from trackkit.trackers.box import training
from trackkit.trackers.box.pafimocs import PafimocsSettings
from trackkit.trackers.box.pfmt import PfmtSettings
from trackkit.trackers.marks import check_boxes_inside
from trackkit.types import Box, Frame

log = logging.getLogger(__name__)


def train_illum(
    source: Input, boxes: ArrayLike, *, config: ConfigSource = "pafimocs"
) -> dict[str, Any]:
    """A config for `track`, with the motion, light and support of a labelled stretch.

    boxes: (frames, 4), from frame 0; NaN where a frame has no label.
    config: the PF-MT or PaFiMoCS config to start from.
    """
    rows = np.asarray(boxes, float)
    if rows.shape[1:] != (4,):
        raise CallError(f"The boxes have shape {rows.shape}. They must be (frames, 4).")
    opened = open_source(source, load_config(config).fps)
    return _train(opened, BoxRows(np.arange(len(rows)), rows), config)[0].model_dump(mode="json")


def train_illum_files(
    video: str, boxes: Path, output: Path, config: str, start: int, end: int | None
) -> tuple[training.Stretch, Path]:
    """Write the config to `output`. Returns what was measured, and the plot's path beside it."""
    plot = output.with_name(f"{output.stem}.sparsity.png")
    source, rows = open_source(video, load_config(config).fps), read_boxes(boxes)
    for path in (output, plot):
        check_not_input(path, boxes, locate(config), *source.files)
    chosen = (rows.frames >= start) & (rows.frames < (np.inf if end is None else end))
    with about(boxes):
        learned, stretch = _train(source, BoxRows(rows.frames[chosen], rows.boxes[chosen]), config)
    span = f"frames {stretch.frames[0]}-{stretch.frames[-1]}"
    write_text(output, describe(learned, f"Learned by train-illum from {span}."))

    from trackkit.render.plots import plot_sparsity

    with replacing(plot) as draft:
        plot_sparsity(draft, stretch.frames[1:], stretch.supports[1:], "How sparse the light is")
    return stretch, plot


def _train(source: Source, rows: BoxRows, config: ConfigSource) -> tuple[Config, training.Stretch]:
    settings = load_config(config)
    if not isinstance(settings, PfmtSettings | PafimocsSettings):
        raise CallError("train-illum needs a pfmt or pafimocs config to start from.")
    stretch = training.measure(_labelled(source, rows), settings)
    return load_config(config, training.learn(stretch, settings)), stretch


def _labelled(source: Source, rows: BoxRows) -> Iterator[tuple[Frame, Box]]:
    valid = np.isfinite(rows.boxes).all(axis=1) & (rows.boxes[:, 2:] > 0).all(axis=1)
    boxes = dict(zip(rows.frames[valid].tolist(), rows.boxes[valid].tolist(), strict=True))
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
