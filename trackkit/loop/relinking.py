"""Keeping a run's rows as it goes, and giving them out again once it has been relinked."""

import logging
import math
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trackkit import blas
from trackkit.analysis.relinking.deciding import decide_links
from trackkit.analysis.relinking.divisions import find_lineage
from trackkit.analysis.relinking.swaps import Link, Links, Swaps, not_removed
from trackkit.errors import counted
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks.masks import mask_path, read_mask, renumbered, write_mask
from trackkit.io.tracks.row_store import RowStore
from trackkit.loop.ground_rows import flattened, unflattened, with_views
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import Step, follow
from trackkit.loop.two_way.driver import Progress, follow_both_ways, is_two_way
from trackkit.track_table import DOUBTFUL_BELOW
from trackkit.types import PARENT, Estimate, Frame

_NO_PICTURE = np.zeros((1, 1, 3), np.uint8)
_MOST_UNSURE = 0.1  # The share of rows with a doubtful id, above which a run says so.

log = logging.getLogger(__name__)


def is_relinked(footage: Source, inputs: TrackingInputs) -> bool:
    """Tell whether a run is relinked when it ends. A live one has no end to wait for."""
    return getattr(inputs.config, "relink", False) and footage.is_rereadable


class Relinker:
    """Stores a run's rows under the tracker's ids. The user's swaps apply after relinking."""

    def __init__(self, path: Path, footage: Source, inputs: TrackingInputs, keep: int = 0) -> None:
        """Store the rows in `path`, after the first `keep` of an interrupted run."""
        self._store, self._footage, self._inputs = RowStore(path, keep), footage, inputs
        self._keyframes = inputs.values.get("keyframes", {})
        self._swaps = Swaps(self._keyframes)
        self._links: list[Link] = []
        self._labels: dict[int, str] = {}
        self._parents: dict[int, int] = {}

    def add(self, frame: Frame, estimates: Sequence[Any]) -> None:
        """Store one frame's estimates, as the frame loop gave them."""
        if self._inputs.tracker_type.multi_view:
            estimates = [*map(flattened, estimates)]
        if self._keyframes:
            self._swaps.advance_to(frame.index)
            estimates = [replace(row, track=self._swaps.undo(row.track)) for row in estimates]
        self._store.append(sorted(estimates, key=lambda estimate: estimate.track))

    def close(self) -> None:
        """Stop storing rows."""
        self._store.close()

    def decide(self) -> bool:
        """Relink the stored rows, and tell whether any id or label has changed."""
        self.close()
        if not (first := next(self._store.blocks(), None)):
            return False
        ids = first["track"][first["frame"] == first["frame"][0]]
        groups = self._inputs.tracker_type.fixed_groups(len(ids), self._inputs.values)
        weight = self._inputs.tracker_type.appearance_weight(self._inputs.config)
        with blas.limiter()():
            are_boxes = not self._inputs.tracker_type.multi_view
            self._links = decide_links(self._store.blocks, groups, weight, are_boxes)
        if self._inputs.tracker_type.has_divisions:
            self._links, self._parents = find_lineage(self._store.blocks(), self._links)
            log.info("%s: %s.", self._footage.name, counted(len(self._parents) // 2, "division"))
            return True
        if changed := sum(link.identity != link.track for link in self._links):
            message = "%s: relinking gave %s another id."
            log.info(message, self._footage.name, counted(changed, "piece") + " of track")
        return ("label" in first and self._vote()) or bool(changed)

    def _vote(self) -> bool:
        """Give each identity one label, and tell whether any row had another.

        A track's last row has the verdict of all its detections, which counts for each of its rows.
        """
        links, verdicts, lengths = Links(self._links), {}, Counter[tuple[int, int]]()
        seen = set()
        for row in self._store.estimates():
            identity = links.at(row.frame, row.track).identity
            verdicts[row.track] = row.label or ""
            lengths[identity, row.track] += 1
            seen.add((identity, verdicts[row.track]))
        votes = Counter[tuple[int, str]]()
        for (identity, track), length in lengths.items():
            votes[identity, verdicts[track]] += length
        self._labels = dict(reversed([pair for pair, _ in votes.most_common()]))
        return bool(seen - self._labels.items())

    def steps(self, first: int, count: int, keep_images: bool = False) -> Iterator[Step]:
        """Yield the `count` frames from `first` on, with their relinked estimates."""
        frames = (Frame(index, 0.0, _NO_PICTURE) for index in range(first, first + count))
        by_frame = groupby(self._estimates(), lambda estimate: estimate.frame)
        upcoming = next(by_frame, None)
        for frame in self._footage.frames(first, first + count) if keep_images else frames:
            estimates: list[Estimate] = []
            if upcoming and upcoming[0] == frame.index:
                estimates = sorted(upcoming[1], key=lambda estimate: estimate.track)
                upcoming = next(by_frame, None)
            if self._inputs.tracker_type.multi_view:
                on_ground = [*map(unflattened, estimates)]
                yield Step(frame if keep_images else with_views(frame, on_ground), on_ground)
            else:
                yield Step(frame, estimates)

    def renumberings(self) -> Iterator[tuple[int, dict[int, int]]]:
        """Yield each frame that has rows, and what each id that was first written there becomes."""
        links, swaps = Links(self._links), Swaps(self._keyframes)
        for frame, rows in groupby(self._store.estimates(), lambda row: row.frame):
            swaps.advance_to(frame)
            pairs = ((row.track, links.at(frame, row.track).identity) for row in rows)
            shown = ((swaps.apply(old), swaps.apply(new)) for old, new in pairs)
            yield frame, dict(pair for pair in shown if min(pair) >= 0)

    def _estimates(self) -> Iterator[Estimate]:
        links, swaps = Links(self._links), Swaps(self._keyframes)
        rows = unsure = 0
        for estimate in self._store.estimates():
            link = links.at(estimate.frame, estimate.track)
            swaps.advance_to(estimate.frame)
            track, confidence = swaps.apply(link.identity), min(estimate.confidence, link.chance)
            if (parent := self._parents.get(link.identity)) is not None:
                shown = swaps.apply(parent) if swaps.apply(parent) >= 0 else math.nan
                estimate = replace(estimate, extras={**estimate.extras, PARENT: shown})
            label = self._labels.get(link.identity)
            is_same = (track, confidence, label) == (
                estimate.track,
                estimate.confidence,
                estimate.label,
            )
            if estimate.status != "lost":
                rows, unsure = rows + 1, unsure + (link.chance < DOUBTFUL_BELOW)
            yield (
                estimate
                if is_same
                else replace(estimate, track=track, confidence=confidence, label=label)
            )
        if unsure > _MOST_UNSURE * rows:
            self._footage.warn(
                f"in {unsure / rows:.0%} of the rows the animals may have changed ids, since too "
                "little tells them apart after they meet. Results for the group still hold. For "
                "each animal's own, check the meetings that `trackkit doubts` lists."
            )


def follow_whole_run(
    footage: Source, inputs: TrackingInputs
) -> Generator[Step | Progress, None, None]:
    """Yield each frame with its final estimates, and any work on the way to them. No file stays."""
    if is_two_way(footage, inputs):
        return follow_both_ways(footage, inputs)
    return _relinked(footage, inputs) if is_relinked(footage, inputs) else follow(footage, inputs)


def _relinked(footage: Source, inputs: TrackingInputs) -> Generator[Step | Progress, None, None]:
    with TemporaryDirectory(prefix="trackkit") as folder:
        count, relinker = 0, Relinker(Path(folder, "rows"), footage, inputs)
        has_masks = inputs.values.get("masks")
        with closing(relinker), closing(follow(footage, inputs)) as steps:
            for frame, estimates, _ in steps:
                count += 1
                if estimates:
                    relinker.add(frame, estimates)
                    if has_masks:
                        _keep_masks(mask_path(Path(folder), frame.index), estimates)
                    yield Progress(estimates, None)
        relinker.decide()
        renumberings = relinker.renumberings()
        for step in relinker.steps(inputs.start, count):
            if has_masks and step.estimates:
                path = mask_path(Path(folder), step.frame.index)
                step = step._replace(
                    estimates=_with_masks(path, step.estimates, next(renumberings)[1])
                )
            yield step


def _keep_masks(path: Path, estimates: Sequence[Any]) -> None:
    if masks := [estimate.mask for estimate in estimates if estimate.mask is not None]:
        write_mask(path, masks[0].shape, not_removed(estimates))


def _with_masks(path: Path, estimates: Sequence[Any], ids: dict[int, int]) -> Sequence[Any]:
    if not path.exists():
        return estimates
    labels = renumbered(read_mask(path), ids)
    return [
        replace(e, mask=labels == e.track + 1 if e.status == "tracked" else None) for e in estimates
    ]
