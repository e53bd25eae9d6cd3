"""Giving each decoded picture of a video its frame number and its time.

Packets are not frames. Interlaced H.264 has two for a picture, VP8 hides some, and timestamps
can repeat. So the decoder's pictures are counted, and the packets give only two things: the
times, and the places of frames that were recorded but cannot be decoded.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import av
import numpy as np

from trackkit.io.footage.containers import as_fraction, video_stream
from trackkit.io.footage.decoding import packets
from trackkit.types import Floats, Indices, Mask

_MAX_REORDER = 16  # No codec holds a picture back for longer than this many others.
_EMPTY_PACKET_BYTES = 8  # MPEG-4 marks a frame that the camera skipped with a packet this small.


@dataclass(frozen=True)
class PacketIndex:
    """A video's packets in stored order, each array of shape (packets,).

    Attributes:
        pts, dts, durations: In ticks, with NaN where the file gives none.
        shown: False for a packet that an edit list trims, or that only serves as a reference.
        empty: True for a packet too small to be missed if it gives no picture.
        is_key: True for a packet that can be decoded by itself.
        tick: Seconds in a tick.
        starts_on_key_frame: Whether the first packet can be decoded by itself.
    """

    pts: Floats
    dts: Floats
    durations: Floats
    shown: Mask
    empty: Mask
    is_key: Mask
    tick: float
    starts_on_key_frame: bool


def index_packets(container: av.container.InputContainer) -> PacketIndex:
    """List the video's packets without decoding them."""
    stream = video_stream(container)
    assert stream
    is_vp8 = stream.codec_context.codec.canonical_name == "vp8"
    rows: list[tuple[int | None, ...]] = []
    starts_on_key_frame = True
    for packet in packets(container):
        if not rows:
            # Damage hides a packet's kind, but the file's index still has it.
            entry = stream.index_entries[0] if len(stream.index_entries) else None
            is_listed = bool(entry and entry.is_keyframe and entry.pos == packet.pos)
            starts_on_key_frame = packet.is_keyframe or is_listed
        # Bit 0 of a VP8 packet marks an inter frame, and bit 4 one that is shown.
        hidden = packet.is_discard or (is_vp8 and bytes(packet)[0] & 0x11 == 0x01)
        times = packet.pts, packet.dts, packet.duration or None
        rows.append((*times, hidden, packet.size, packet.is_keyframe))
    pts, dts, durations, hiddens, sizes, keys = np.array(rows, float).reshape(-1, 6).T
    tick = float(as_fraction(stream.time_base))
    is_empty = sizes <= _EMPTY_PACKET_BYTES
    return PacketIndex(
        pts, dts, durations, hiddens == 0, is_empty, keys == 1, tick, starts_on_key_frame
    )


class Timeline:
    """The times at which a video's packets are shown.

    Attributes:
        times: (shown packets,) rising seconds from the first.
        period: The usual seconds from one frame to the next.
        length: The number of frames, if the file is intact.
    """

    def __init__(
        self, index: PacketIndex, first: Sequence[av.VideoFrame], fps: float, kind: str
    ) -> None:
        """Order and time the packets.

        Args:
            index: The packets.
            first: The first few pictures, from `decode`.
            fps: The rate to use where timestamps are missing.
            kind: `raw` if the format has no timestamps, `avi` if it has them in stored order
                only, and otherwise `timed`.
        """
        self._empty, self._fps, self._is_raw = index.empty, fps, kind == "raw"
        self._is_interlaced = any(picture.interlaced_frame for picture in first)
        stamps = _stamps(index, first, fps, kind)
        shown = np.flatnonzero(index.shown)
        self._packets: Indices = shown[np.argsort(stamps[shown], kind="stable")]
        times = stamps[self._packets] - stamps[self._packets[:1]]
        self.times = _spread_ties(times * index.tick, index.tick, fps)
        steps = np.diff(self.times)
        if self._is_interlaced:  # The packets may be fields, so only pictures tell the period.
            decoded = [picture.pts or 0 for picture in first]
            steps = np.diff(self.times[np.isin(self._packets, decoded)])
        self.period = float(np.median(steps)) if len(steps) else 1 / fps
        self.length = len(self.times)
        if self._is_interlaced:
            self.length = len(self._distinct(self.times.tolist(), -np.inf, np.inf))

    def place(
        self, pictures: Iterator[av.VideoFrame]
    ) -> Iterator[tuple[int, float, av.VideoFrame | None]]:
        """Yield each frame's number, its time, and its picture or None if it was not decoded."""
        queue: deque[av.VideoFrame] = deque()
        decoded = np.zeros(len(self._empty), bool)

        def read_ahead() -> bool:
            if len(queue) > _MAX_REORDER or (picture := next(pictures, None)) is None:
                return False
            queue.append(picture)
            if picture.pts is not None and 0 <= picture.pts < len(decoded):
                decoded[picture.pts] = True
            return True

        number, last, missed = 0, -np.inf, list[float]()
        for packet, time in zip(self._packets.tolist(), self.times.tolist(), strict=True):
            while not (decoded[packet] and queue) and read_ahead():
                pass
            if queue and (decoded[packet] or queue[0].pts is None):
                for lost in self._distinct(missed, last, time):
                    yield number, self._time(number, lost), None
                    number += 1
                yield number, self._time(number, time), queue.popleft()
                number, last, missed = number + 1, time, []
            elif not self._empty[packet]:
                missed.append(time)
        while queue or read_ahead():  # A packet may hold more than one picture.
            last = max(last + self.period, 0.0)
            yield number, self._time(number, last), queue.popleft()
            number, missed = number + 1, []
        for lost in self._distinct(missed, last, np.inf):
            yield number, self._time(number, lost), None
            number += 1

    def _time(self, number: int, stamp: float) -> float:
        return number / self._fps if self._is_raw else stamp

    def _distinct(self, times: list[float], after: float, before: float) -> list[float]:
        """Select the times between `after` and `before` that are whole frames, and not fields."""
        spacing, kept = self.period * (0.75 if self._is_interlaced else 0.25), []
        for time in times:
            if after + spacing <= time <= before - spacing:
                kept.append(after := time)
        return kept


def _stamps(index: PacketIndex, first: Sequence[av.VideoFrame], fps: float, kind: str) -> Floats:
    """Return the tick at which each packet is shown."""
    frame_ticks = 1 / (fps * index.tick)
    if kind == "timed" and np.isfinite(index.pts[index.shown]).all():
        return _continuous(index.pts, index.dts, frame_ticks)
    known = np.flatnonzero(np.isfinite(index.dts))
    if kind == "raw" or len(known) < 2:
        durations = index.durations / np.nanmax([*index.durations, 1e-9])
        return np.cumsum(np.nan_to_num(durations, nan=1.0)) * frame_ticks
    # Only the times of decoding are known. A picture is shown when the decoder releases it,
    # which is a fixed number of packets later.
    released, packet = (first[0].dts, first[0].pts) if first else (None, None)
    delay = 0 if released is None or packet is None else max(released - packet, 0)
    stamps = _continuous(index.dts[known], index.dts[known], frame_ticks)
    wanted = np.arange(len(index.dts)) + delay
    beyond = wanted - np.clip(wanted, known[0], known[-1])
    return np.interp(wanted, known, stamps) + beyond * np.median(np.diff(stamps) / np.diff(known))


def _continuous(pts: Floats, dts: Floats, frame_ticks: float) -> Floats:
    """Make a clock run on where it jumps back, as it does in files that were concatenated."""
    clock = np.where(np.isfinite(dts), dts, pts)
    jumps = np.flatnonzero(np.diff(clock) < -frame_ticks * (4 + np.isnan(dts[:-1]) * _MAX_REORDER))
    stamps = pts.copy()
    for start, stop in pairwise([*(jumps + 1), len(pts)]):
        stamps[start:stop] += np.nanmax(stamps[:start]) + frame_ticks - np.nanmin(pts[start:stop])
    return stamps


def _spread_ties(times: Floats, tick: float, fps: float) -> Floats:
    """Give distinct times to frames that share a timestamp."""
    distinct, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    if len(distinct) == len(times):
        return times
    regular = np.arange(len(times)) / fps
    if np.abs(times - regular).max() <= min(tick, 0.0011):  # The clock is only coarse.
        return regular
    # The frames go after their shared timestamp, or before it if that is where a gap is.
    room_after, room_before = np.diff(distinct, append=np.inf), np.diff(distinct, prepend=0.0)
    go_before = (room_after * fps < 1.5) & (room_before * fps > counts - 0.5)
    steps = np.where(go_before, 1 / fps, np.minimum(room_after / counts, 1 / fps))
    anchors = firsts + go_before * (counts - 1)
    return times + (np.arange(len(times)) - np.repeat(anchors, counts)) * np.repeat(steps, counts)
