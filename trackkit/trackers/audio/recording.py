"""Measuring the bearings in a sound file or a video's sound."""

from collections.abc import Iterator
from pathlib import Path

from trackkit.errors import about
from trackkit.io.sound import Recording
from trackkit.observe.beamforming import Beamformer, BeamformerOptions, Bearing, NoBearingsError
from trackkit.types import Floats


def measure_bearings(
    path: Path, microphones: Floats, settings: BeamformerOptions
) -> Iterator[Bearing]:
    """Yield the bearings in a file's sound, timed by the file's own clock."""
    recording = Recording(path)
    with about(path):
        beamformer = Beamformer(microphones, recording.rate, recording.channels, settings)
        has_found, last_error = False, NoBearingsError("it has no sound that can be decoded.")
        for start, blocks in recording.segments():
            try:
                for bearing in beamformer.bearings(blocks):
                    has_found = True
                    yield bearing._replace(time=bearing.time + start)
            except NoBearingsError as error:  # Another stretch may be long and loud enough.
                last_error = error
        if not has_found:
            raise last_error
