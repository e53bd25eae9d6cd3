"""Decoding a video's pictures with PyAV, each labelled with the packet that it came from."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

import av

from trackkit.io.footage.containers import PROBE_PIXELS, open_container, video_stream

_THREADS_FROM_PIXELS = 640 * 480  # Smaller pictures decode faster on one thread.

decoder_threads = 0
"""The threads that one decoder may use, with 0 for one a core. A batch's workers set it to 1."""


def packets(container: av.container.InputContainer) -> Iterator[av.Packet]:
    """Yield the video's packets in stored order, up to the end of the file or a broken tail."""
    with suppress(av.FFmpegError):
        yield from (packet for packet in container.demux(video_stream(container)) if packet.size)


def open_decoder(container: av.container.InputContainer, threads: int) -> av.VideoCodecContext:
    """Set up the video's decoder, to refuse any picture much larger than the header says."""
    stream = video_stream(container)
    assert stream
    decoder = stream.codec_context
    decoder.options = {"max_pixels": str(max(2 * decoder.width * decoder.height, PROBE_PIXELS))}
    decoder.thread_type, decoder.thread_count = "AUTO", threads
    return decoder


def decode(path: Path, threads: int = 1) -> Generator[av.VideoFrame, None, None]:
    """Yield the pictures in the order in which they are shown.

    A picture's `pts` is the number of its packet, and its `dts` the number of the packet that
    made the decoder release it. On one thread, packets that fail are passed over. On several, a
    failure ends the decoding, since the pictures after it would depend on the threads.
    """
    with open_container(path) as container:
        decoder = open_decoder(container, threads)
        for number, packet in enumerate(packets(container)):
            packet.pts = packet.dts = number
            try:
                yield from decoder.decode(packet)
            except av.FFmpegError:
                if threads != 1:
                    return
        with suppress(av.FFmpegError):
            yield from decoder.decode(None)


def decode_fast(path: Path, pixels: int, expected: int) -> Generator[av.VideoFrame, None, None]:
    """Yield the same pictures as `decode`, on several threads for as long as the file is intact.

    `pixels` is the size of a picture, and `expected` the number of them in an intact file.
    """
    yielded = 0
    if pixels > _THREADS_FROM_PIXELS and decoder_threads != 1:
        for picture in decode(path, decoder_threads):
            yielded += 1
            yield picture
        if yielded >= expected:
            return
    for count, picture in enumerate(decode(path)):
        if count >= yielded:
            yield picture
