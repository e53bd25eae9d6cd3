"""Placing a target that vanishes at the edge of a zone, as under a shelter, in that zone."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trackkit.analysis.results.events import runs_of
from trackkit.analysis.results.paths import TargetPath
from trackkit.geometry.regions import Region
from trackkit.types import Floats

_LEAST_HIDDEN = 0.5  # Seconds.

log = logging.getLogger(__name__)


def with_hidden_rows(path: TargetPath, zones: Mapping[str, Region], source: str) -> TargetPath:
    """Fill each long gap that begins and ends on the way into and out of one zone, and say so."""
    if not (zones and path.size and path.is_seen.any()) or path.is_seen.all():
        return path
    points, sheltered = path.points.copy(), dict.fromkeys(zones, 0.0)
    for first, end in runs_of(~path.is_seen).tolist():
        if (seconds := path.times[end - 1] - path.times[first] + path.period) < _LEAST_HIDDEN:
            continue
        sides = [side for side in (path.points[:first], path.points[end:][::-1]) if len(side)]
        last_seen = np.array([side[-1] for side in sides])
        beyond = np.array([_beyond(side, path.size / 2) for side in sides])
        depths = {name: zone.depth(last_seen[:, :2]) for name, zone in zones.items()}
        entered = (
            name
            for name, zone in zones.items()
            if (np.abs(depths[name]) < path.size / 2).all()
            and (zone.depth(beyond[:, :2]) > np.maximum(depths[name], 0)).all()
        )
        if name := next(entered, None):
            points[first:end] = np.linspace(beyond[0], beyond[-1], end - first)
            sheltered[name] += seconds
        elif len(sides) == 1 and (name := next((n for n in zones if depths[n][0] >= 0), None)):
            message = "%s: track %s is unseen for %.1f s at one end, in '%s'. That is not counted."
            log.warning(message, source, path.track, seconds, name)
    for name, seconds in sheltered.items():
        if seconds:
            message = "%s: track %s vanished into '%s' for %.1f s, which count as spent there."
            log.warning(message, source, path.track, name, seconds)
    return replace(path, points=points)


def _beyond(points: Floats, distance: float) -> Floats:
    """Carry (N, D) points on by a distance, in the direction in which they last went that far."""
    offsets = points[-1] - points[-1000:]
    lengths = np.linalg.norm(offsets, axis=1)
    if not len(far := np.flatnonzero(lengths > distance)):
        return points[-1]
    return points[-1] + distance * offsets[far[-1]] / lengths[far[-1]]
