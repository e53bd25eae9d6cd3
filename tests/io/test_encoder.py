from contextlib import closing

import av
import numpy as np
import pytest

from trackkit.io.footage.encoder import VideoWriter


def test_browser_ready_h264_with_true_colours_and_times(tmp_path):
    times, colour = [0, 0.04, 0.2, 0.23], (200, 40, 90)
    with closing(VideoWriter(tmp_path / "a:b.mp4", 63, 47, 25)) as writer:
        for time in times:
            writer.write(np.full((47, 63, 3), colour, np.uint8), 5 + time)
    with av.open(str(tmp_path / "a:b.mp4")) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, codec.width, codec.height) == ("h264", "yuv420p", 64, 48)
        frames = list(container.decode(video=0))
    assert [frame.time for frame in frames] == pytest.approx(times)
    np.testing.assert_allclose(frames[0].to_ndarray(format="bgr24")[20, 20], colour, atol=4)


def test_playable_before_it_is_closed(tmp_path):
    with closing(VideoWriter(tmp_path / "a.mp4", 64, 48, 25)) as writer:
        for index in range(50):
            writer.write(np.full((48, 64, 3), index, np.uint8), index / 25)
        with av.open(str(tmp_path / "a.mp4")) as container:
            assert len(list(container.decode(video=0))) >= 35
