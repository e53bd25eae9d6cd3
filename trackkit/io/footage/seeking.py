"""Reaching a video's frames by seeking, where its timestamps prove which frame is which."""

import os
from collections.abc import Generator, Iterable
from contextlib import suppress
from pathlib import Path

import av
import numpy as np

from trackkit.io.footage import decoding
from trackkit.io.footage.containers import open_container, video_stream
from trackkit.io.footage.timeline import PacketIndex
from trackkit.types import Indices


class SeekIndex:
    """The timestamp of each frame of a video whose packets are its frames, one for one.

    Attributes:
        key_frames: The rising numbers of the frames that can be decoded by themselves.
    """

    def __init__(self, path: Path, index: PacketIndex) -> None:
        self._path, self._stamps = path, np.sort(index.pts).astype(np.int64)
        self.key_frames: Indices = np.sort(np.searchsorted(self._stamps, index.pts[index.is_key]))

    @staticmethod
    def suits(index: PacketIndex) -> bool:
        """Tell whether each packet is shown, at its own time on a clock that never goes back."""
        is_plain = index.starts_on_key_frame and index.shown.all() and not index.empty.any()
        if not (is_plain and np.isfinite(index.pts).all()):
            return False
        is_distinct = len(np.unique(index.pts)) == len(index.pts)
        return is_distinct and bool((np.diff(index.pts[index.is_key]) > 0).all())

    def pictures(self, numbers: Iterable[int]) -> Generator[av.VideoFrame, None, None]:
        """Yield the pictures of some frames, and stop at the first that is not found for sure."""
        wanted = 0

        def decode(packet: av.Packet) -> list[av.VideoFrame]:
            # An earlier picture need not be decoded, unless another is predicted from it.
            is_early = packet.pts is not None and packet.pts < wanted
            decoder.skip_frame = "NONREF" if is_early else "DEFAULT"
            return decoder.decode(packet)

        with suppress(av.FFmpegError), open_container(self._path) as container:
            stream, position = video_stream(container), len(self._stamps)
            # With more threads than cores, fewer of them wait for a picture that they refer to.
            threads = decoding.decoder_threads or min(3 * (os.cpu_count() or 1), 16)
            decoder = decoding.open_decoder(container, threads)
            if decoder.pix_fmt == "pal8" and not _starts_grey(container, decoder):
                return  # A palette of colours may change at any packet, which a seek would skip.
            decoded: Iterable[av.VideoFrame] = ()
            for number in numbers:
                if number >= len(self._stamps):
                    return
                key = self.key_frames[
                    max(int(np.searchsorted(self.key_frames, number, "right")) - 1, 0)
                ]
                if not key <= position + 1 <= number:
                    container.seek(int(self._stamps[key]), stream=stream)
                    decoder.flush_buffers()
                    decoded = (p for packet in container.demux(stream) for p in decode(packet))
                wanted, position = self._stamps[number], number
                picture = next((p for p in decoded if p.pts is None or p.pts >= wanted), None)
                if picture is None or picture.pts != wanted:
                    return
                yield picture


def _starts_grey(container: av.container.InputContainer, decoder: av.VideoCodecContext) -> bool:
    """Decode the first packet, which alone carries the palette, and tell whether it is grey."""
    pictures = (p for packet in decoding.packets(container) for p in decoder.decode(packet))
    picture = next(pictures, None)
    return picture is not None and not np.ptp(picture.to_ndarray(format="bgr24"), axis=2).any()
