"""Bearings from a recording."""

from collections.abc import Iterator
from pathlib import Path

from trackkit.errors import about
from trackkit.io.sound import Recording
from trackkit.observe.beamforming import Beamformer, Bearing, Listening
from trackkit.types import Floats


def bearings_in(path: Path, microphones: Floats, listening: Listening) -> Iterator[Bearing]:
    recording = Recording(path)
    with about(path):
        beamformer = Beamformer(microphones, recording.rate, recording.channels, listening)
        for found in beamformer.bearings(recording.blocks()):
            yield found._replace(time=found.time + recording.start)
