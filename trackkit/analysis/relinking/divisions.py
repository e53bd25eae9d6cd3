"""Finding where cells divide, with the whole run in view (after Jaqaman et al. 2008).

A tracker follows a mother on to one daughter, and starts a track for the other. So each new track
is tested against its neighbours: had one of them the area and the light of both just before?
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from trackkit.analysis.relinking.swaps import Link, Links
from trackkit.track_table import TRACKED, TrackTable
from trackkit.types import Floats

_FRAME, _PLACE, _AREA, _LIGHT = 0, slice(1, 3), 3, 4
_ROWS = 3  # Those before and after that are averaged.
_NEIGHBOURS = 4
_LASTING = 6  # Frames. A daughter that is gone sooner may have been a speck, or a cell's arm.
_SHORTEST_CYCLE = 8  # Frames.
_PRIOR_LOG_ODDS = 5.0
_DOUBTFUL_FROM = 0.2  # The chance from which a division that is not made is still a doubt.


class Lineage(NamedTuple):
    """A run's identities.

    Attributes:
        links: Those of every stretch of a track that has another id, or is in doubt.
        parents: Each daughter's mother.
    """

    links: list[Link]
    parents: dict[int, int]


class _Division(NamedTuple):
    chance: float
    frame: int
    mother: int
    newcomer: int


def find_lineage(blocks: Iterable[TrackTable], links: list[Link]) -> Lineage:
    """Give both daughters of each division new ids, in a run whose gaps `links` have closed."""
    cells, starts = _gather(blocks, links)
    candidates = sorted(_candidates(cells), reverse=True)
    chosen: dict[int, _Division] = {}
    divides_at = defaultdict[int, list[int]](list)
    for division in candidates:
        _, frame, mother, newcomer = division
        is_free = all(
            abs(frame - other) >= _SHORTEST_CYCLE
            for n in (mother, newcomer)
            for other in divides_at[n]
        )
        if is_free and newcomer not in chosen and division.chance > _DOUBTFUL_FROM:
            chosen[newcomer] = division
            for cell in (mother, newcomer) * (division.chance > 0.5):
                divides_at[cell].append(frame)
    return _renamed(starts, sorted(chosen.values(), key=lambda division: division[1:]))


def _gather(
    blocks: Iterable[TrackTable], links: list[Link]
) -> tuple[dict[int, Floats], dict[int, list[tuple[int, int]]]]:
    """Return each cell's sightings, and the first frame and the track of each of its parts."""
    identities, parts = Links(links), defaultdict[int, list[Floats]](list)
    starts = defaultdict[int, list[tuple[int, int]]](list)
    for block in blocks:
        block = block.where(block.status_codes == TRACKED)
        light = block["area"] * np.nan_to_num(block.columns.get("brightness", 1.0), nan=1.0)
        values = np.column_stack([block["frame"], block.positions, block["area"], light])
        for track, rows in sorted(block.by_track().items(), key=lambda pair: pair[1][0]):
            frame = int(block["frame"][rows[0]])
            cell = identities.at(frame, track).identity
            parts[cell].append(values[rows])
            if not starts[cell] or starts[cell][-1][1] != track:
                starts[cell].append((frame, track))
    return {cell: np.vstack(rows) for cell, rows in parts.items()}, starts


def _candidates(cells: dict[int, Floats]) -> Iterable[_Division]:
    """Weigh each cell that begins in mid-run as a daughter of each of its neighbours."""
    if not cells:
        return
    rows, owners = np.vstack([*cells.values()]), np.repeat([*cells], [*map(len, cells.values())])
    size, last = 2 * np.sqrt(np.median(rows[:, _AREA]) / np.pi), rows[:, _FRAME].max()
    tree = KDTree(np.column_stack([rows[:, _FRAME] * size / 4, rows[:, _PLACE]]))
    for newcomer, new in cells.items():
        frame = int(new[0, _FRAME])
        near = tree.query_ball_point([(frame - 1) * size / 4, *new[0, _PLACE]], 2.5 * size)
        for mother in sorted(set(owners[near].tolist()) - {newcomer}):
            own = cells[mother]
            split = int(np.searchsorted(own[:, _FRAME], frame))
            if 0 < split < len(own):
                log_odds = _log_odds(own[:split], own[split:], new, size, last)
                yield _Division(float(expit(log_odds)), frame, mother, newcomer)


def _log_odds(mother: Floats, first: Floats, second: Floats, size: float, last: float) -> float:
    """Weigh the sightings of a mother and of two daughters, in a run up to the frame `last`."""
    before = np.log(np.median(mother[-2 * _ROWS :, _AREA:], axis=0).clip(1e-6))
    after = np.log(
        np.array([np.median(rows[:_ROWS, _AREA:], axis=0) for rows in (first, second)]).clip(1e-6)
    )
    places = np.array([first[0, _PLACE], second[0, _PLACE]]) - mother[-1, _PLACE]
    errors = np.r_[
        np.linalg.norm(places.mean(axis=0)) / (0.3 * size),  # They part on either side of her.
        max(np.linalg.norm(places[0] - places[1]) / size - 1.2, 0) / 0.5,
        (after[0] - after[1]) / 0.35,  # They are alike.
        np.maximum(after.mean(axis=0) - before - np.log(0.6), 0) / 0.2,  # Each has about half.
    ]
    lives = (
        _LASTING if rows[-1, _FRAME] == last else min(len(rows), _LASTING)
        for rows in (first, second)
    )
    is_brief = (_LASTING - min(lives)) + max(_ROWS - len(mother), 0) * (mother[0, _FRAME] > _ROWS)
    return float(_PRIOR_LOG_ODDS - 3 * np.log1p(errors**2 / 5).sum() - is_brief)


def _renamed(starts: dict[int, list[tuple[int, int]]], divisions: list[_Division]) -> Lineage:
    """Make the links of each cell's parts, with a new id for a mother's track after she divides."""
    changes = {cell: {parts[0][0]: (cell, 1.0)} for cell, parts in starts.items()}
    names, parents = {cell: cell for cell in starts}, {}
    next_id = max((track for parts in starts.values() for _, track in parts), default=0) + 1
    for chance, frame, mother, newcomer in divisions:
        # Only the first rows show how sure the division is, or that there may have been one.
        changes[newcomer] |= {
            frame: (newcomer, max(chance, 1 - chance)),
            frame + 1: (newcomer, 1.0),
        }
        if chance > 0.5:
            parents[newcomer] = parents[next_id] = names[mother]
            changes[mother][frame], names[mother], next_id = (next_id, 1.0), next_id, next_id + 1
    links = []
    for cell, parts in starts.items():
        for frame in sorted({*changes[cell], *(first for first, _ in parts)}):
            track = max(part for part in parts if part[0] <= frame)[1]
            links.append(
                Link(frame, track, *changes[cell][max(n for n in changes[cell] if n <= frame)])
            )
    return Lineage(links, parents)
