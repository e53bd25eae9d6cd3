"""Bearings from a recording."""

from collections.abc import Iterator
from pathlib import Path

from trackkit.errors import about
from trackkit.io.sound import Recording
from trackkit.observe.beamforming import Beamformer, Bearing, Listening, NoBearings
from trackkit.types import Floats


def bearings_in(path: Path, microphones: Floats, listening: Listening) -> Iterator[Bearing]:
    """Yield the bearings in a file's sound, timed by the file's own clock."""
    recording = Recording(path)
    with about(path):
        beamformer = Beamformer(microphones, recording.rate, recording.channels, listening)
        found_any, fault = False, NoBearings("it has no sound that can be decoded.")
        for start, blocks in recording.stretches():
            try:
                for found in beamformer.bearings(blocks):
                    found_any = True
                    yield found._replace(time=found.time + start)
            except NoBearings as error:  # Another stretch may be long and loud enough.
                fault = error
        if not found_any:
            raise fault
