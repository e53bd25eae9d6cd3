"""Starting a run from a face, when the user gives no box."""

import logging

from trackkit.errors import option
from trackkit.io.footage.frame_source import Source
from trackkit.observe.faces import Face, find_faces, find_plain_faces
from trackkit.trackers.protocol import NoTargetYetError
from trackkit.types import Box, Frame

_THOROUGH_EVERY = 15  # Frames between searches for a leaning or covered face, which are slow.

log = logging.getLogger(__name__)


def box_option() -> str:
    """Name the way to give a box, in the caller's terms."""
    return option("box", "X,Y,W,H", python="box=(x, y, w, h)")


def first_faces(frame: Frame, footage: Source, takes_all: bool = False) -> list[Face]:
    """Find a frame's faces, the most prominent first. Unless a run `takes_all`, announce that one.

    Raises:
        NoTargetYetError: If this frame has none.
    """
    faces = [] if frame.damaged else find_faces(frame.image)
    if (takes_all or not faces) and not (frame.damaged or frame.index % _THOROUGH_EVERY):
        faces = find_faces(frame.image, thorough=True)
    if takes_all:  # Each will be looked for again, so none need be taken on weak evidence.
        faces = [face for face in faces if face.is_clear]
    if not faces:
        raise NoTargetYetError("no face found", f"Give the target with {box_option()}.")
    if not takes_all:
        _announce(faces[0].box, len(faces), frame, footage)
        if not faces[0].is_clear:
            footage.warn(
                f"what was found at {faces[0].box} is not clearly a face. Check it, or give the "
                f"target with {box_option()}."
            )
    return faces


def first_box(frame: Frame, footage: Source) -> Box:
    """Find the box from which any tracker starts under `find_face`: a plain face, or else any."""
    if frame.damaged or not (boxes := find_plain_faces(frame.image)):
        return first_faces(frame, footage)[0].box
    _announce(boxes[0], len(boxes), frame, footage)
    return boxes[0]


def _announce(box: Box, count: int, frame: Frame, footage: Source) -> None:
    which = "the face" if count == 1 else f"the most prominent of {count} faces"
    log.info("%s: tracking %s at %s, found in frame %d.", footage.name, which, box, frame.index)
