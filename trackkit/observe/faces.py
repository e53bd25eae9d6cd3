"""Finding faces with OpenCV's Haar cascades (Viola and Jones 2001), whatever the light.

A quick scan proposes places, and a close look at each decides. The cascades know only upright,
uncovered faces. So the scan is repeated on turned copies of the picture, and a pair of eyes
proposes a face whose nose and mouth are covered.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.observe.cascades import EYE, FACE, SECOND_FACE, cascade
from trackkit.observe.light import remove_light
from trackkit.observe.patches import cut, grey
from trackkit.types import Box, Floats, Image, Indices

_WINDOW = 20  # The side of the smallest square that a cascade can judge, in pixels.
# For a scan, small frames are enlarged for that window, and large ones are shrunk for speed.
_SCAN_SIDES = (480, 960)
_CLOSE_SIDE, _CLOSE_REACH = 54, 2  # A face's side in a close look, in pixels, and that look's.
_LIGHT_SD = 0.4  # In face sides. A finer blur would take the face's own shading out.
_ANGLES = (30, -30, 60, -60, 90, -90)
_MOST_PROPOSALS = 40
# The windows that must pass in a close look. More are asked of the rarer kinds of face.
_LEAST_VOTES, _LEAST_VOTES_IF_RARE = 28, 42
# Chance patterns in footage without faces stayed below these.
_CLEAR_VOTES, _CLEAR_VOTES_IF_RARE = 45, 60
# A box's width, height and drop below the centre of the cascade's square, in that square's sides.
# People box a clear face from brow to chin, and box the whole head where a face has few pixels.
_HEAD_BOX, _FACE_BOX = np.array([0.92, 1.28, -0.03]), np.array([0.75, 0.96, 0.06])
_HEAD_BELOW, _FACE_ABOVE = 28, 56  # Sides, in pixels.
_PLAIN_BOX = np.array([0.85, 1.05])  # Width and height.
_USUAL_SIZE = 0.9  # The square root of a box's area, in sides.
_EYE_GAP, _EYE_HEIGHT = 0.38, 0.11  # In face sides: between the eyes, and above the centre.


class Face(NamedTuple):
    """A face in a picture.

    Attributes:
        centre: Its x and y, in pixels.
        side: That of the square which the cascade draws around it, in pixels.
        angle: How far it leans, in degrees clockwise.
        votes: The number of windows around it that passed the cascades.
        is_covered: Whether it is judged by its upper half alone.
    """

    centre: Floats
    side: float
    angle: float = 0.0
    votes: int = 0
    is_covered: bool = False

    @property
    def box(self) -> Box:
        """The upright box around it, in whole pixels."""
        share = np.interp(self.side, (_HEAD_BELOW, _FACE_ABOVE), (0, 1))
        width, height, drop = self.side * (_HEAD_BOX + share * (_FACE_BOX - _HEAD_BOX))
        sin, cos = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        size = cos**2 * np.array([width, height]) + sin**2 * np.array([height, width])
        return _rounded(Box.around(*(self.centre + drop * np.array([-sin, cos])), *size))

    @property
    def is_clear(self) -> bool:
        """Whether it has more votes than a chance pattern gets."""
        return self.votes >= (
            _CLEAR_VOTES_IF_RARE if self.angle or self.is_covered else _CLEAR_VOTES
        )

    def is_near(self, centre: Floats, side: float) -> bool:
        """Tell whether it must be the same face as one of that centre and side."""
        return bool(np.hypot(*(self.centre - centre)) < 0.5 * max(self.side, side))


def _rounded(box: Box) -> Box:
    return Box(*(float(round(value)) for value in box))


def side_of(size: Floats) -> float:
    """Return about the `side` of a face whose box has this width and height."""
    return float(np.sqrt(size.prod()) / _USUAL_SIZE)


def find_faces(
    image: Image, sides: tuple[float, float] = (0, np.inf), thorough: bool = False
) -> list[Face]:
    """Return the faces in a picture, the most prominent (large and clear) first.

    Args:
        image: The (height, width, 3) picture.
        sides: The least and the greatest side to look for, in pixels. Large faces are found fast.
        thorough: Whether to look for leaning and covered faces too, which takes ten times as long.
    """
    longest = max(image.shape[:2])
    zoom = min(np.clip(longest, *_SCAN_SIDES) / longest, _WINDOW / max(sides[0], 1))
    if min(image.shape[:2]) * zoom < _WINDOW:
        return []
    plane, largest = _evenly_lit(image, zoom), int(min(sides[1], longest) * zoom)
    proposals = _scan(plane, 0, largest)
    if thorough:
        proposals += [face for angle in _ANGLES for face in _scan(plane, angle, largest)]
        proposals += _between_eyes(plane)
    proposals.sort(key=lambda face: (-face.votes, face.side, *face.centre))
    faces = []
    for proposal in proposals[:_MOST_PROPOSALS]:
        face = look_closely(
            image, proposal._replace(centre=proposal.centre / zoom, side=proposal.side / zoom)
        )
        is_rare = proposal.is_covered or proposal.angle
        if face and face.votes >= (_LEAST_VOTES_IF_RARE if is_rare else _LEAST_VOTES):
            faces.append(face)
    kept: list[Face] = []
    for face in sorted(faces, key=lambda face: (face.is_covered, -face.votes)):
        if not any(face.is_near(other.centre, other.side) for other in kept):
            kept.append(face)
    return sorted(kept, key=lambda face: -face.votes * face.side)


def find_plain_faces(image: Image) -> list[Box]:
    """Return the boxes of clear, upright faces, the most prominent first, by one pass.

    Stored pose models and checkpoints rest on these boxes, so they must stay as they are.
    """
    zoom = float(np.clip(max(image.shape[:2]), *_SCAN_SIDES) / max(image.shape[:2]))
    if min(image.shape[:2]) * zoom < _WINDOW:
        return []
    plane = _zoomed(grey(image), zoom)
    gain = np.clip(255 / (np.quantile(plane[::4, ::4], 0.995) + 1), 1, 6)
    plane = cv2.convertScaleAbs(plane, alpha=float(gain))
    squares, votes = cascade(FACE).detectMultiScale2(plane, 1.1, 5)
    ranked = sorted((n * w, x, y, w) for (x, y, w, _), n in zip(squares, votes, strict=True))
    return [
        _rounded(Box.around(*np.array([x + w / 2, y + w / 2, *(_PLAIN_BOX * w)]) / zoom))
        for _, x, y, w in reversed(ranked)
    ]


def look_closely(image: Image, guess: Face, quick: bool = False) -> Face | None:
    """Measure the face that is about where a guess puts it, or return None if there is none.

    With `quick`, only one of the two cascades is asked, so there are about half as many votes.
    """
    span = _CLOSE_REACH * _CLOSE_SIDE
    wide = span * 3 // 2 if guess.angle else span  # Its corners must be filled once it is turned.
    scale = guess.side / _CLOSE_SIDE
    picture = cut(image, guess.centre, np.full(2, wide * scale), wide, wide)
    plane = grey(remove_light(picture, _LIGHT_SD * _CLOSE_SIDE))
    plane, to_picture = _turned(plane, guess.angle, (span, span))
    if guess.is_covered:
        _draw_lower_face(plane)
    cascades = (FACE,) if quick else (FACE, SECOND_FACE)
    squares = np.vstack([_central_squares(plane, name) for name in cascades])
    if not len(squares):
        return None
    offset = to_picture @ (*squares[:, :2].mean(axis=0), 1) - wide / 2
    side = float(np.exp(np.log(squares[:, 2]).mean()))
    face = guess._replace(centre=guess.centre + scale * offset, side=scale * side)
    return face._replace(votes=len(squares) + (0 if quick else _eye_votes(image, face)))


def _central_squares(plane: Image, name: str) -> Floats:
    """Return the (N, 3) centres and sides of the windows that pass near a close look's middle."""
    hits = cascade(name).detectMultiScale(plane, 1.1, 0, minSize=(_CLOSE_SIDE * 2 // 3,) * 2)
    squares = _in_order(hits)[:, :3].astype(float)
    squares[:, :2] += squares[:, 2:] / 2
    return squares[np.abs(squares[:, :2] - len(plane) / 2).max(axis=1) < _CLOSE_SIDE / 3]


def _in_order(hits: Sequence[Sequence[int]]) -> Indices:
    """Sort a cascade's (N, 4) windows, which its threads give in any order, so that sums repeat."""
    return np.reshape(sorted(map(tuple, hits)), (-1, 4))


def _eye_votes(image: Image, face: Face) -> int:
    """Count the windows that pass the eye cascade at a face's eyes. Both must have some."""
    picture = cut(image, face.centre, np.full(2, 1.2 * face.side), 120, 120)
    plane = _turned(grey(remove_light(picture, _LIGHT_SD * 100)), face.angle, (100, 100))[0]
    squares = np.reshape(
        cascade(EYE).detectMultiScale(plane[:66], 1.1, 0, maxSize=(40, 40)), (-1, 4)
    )
    centres = (squares[:, :2] + squares[:, 2:] / 2) / 100 - 0.5
    left, right = (
        np.sum(np.abs(centres - (x, -_EYE_HEIGHT)).max(axis=1) < _EYE_GAP / 3)
        for x in (-_EYE_GAP / 2, _EYE_GAP / 2)
    )
    return int(2 * np.sqrt(left * right))


def _zoomed(image: Image, zoom: float) -> Image:
    interpolation = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
    return cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=interpolation)


def _evenly_lit(image: Image, zoom: float) -> Image:
    """Resize a picture and even its light, since a cascade skips windows of low contrast."""
    resized = _zoomed(image, zoom)
    return grey(remove_light(resized, max(resized.shape) / 12))


def _scan(plane: Image, angle: float, largest: int) -> list[Face]:
    """Propose the faces that lean by about `angle` degrees, up to a side of `largest` pixels."""
    cos, sin = np.abs([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    width, height = np.round(np.array([[cos, sin], [sin, cos]]) @ plane.shape[::-1]).astype(int)
    turned, to_plane = _turned(plane, angle, (width, height))
    squares, votes = cascade(FACE).detectMultiScale2(
        turned, 1.15, 1, minSize=(_WINDOW * 3 // 2 * bool(angle),) * 2, maxSize=(largest, largest)
    )
    return [
        Face(to_plane @ (x + side / 2, y + side / 2, 1), float(side), angle, int(count))
        for (x, y, side, _), count in zip(squares, votes, strict=True)
    ]


def _turned(plane: Image, angle: float, size: tuple[int, int]) -> tuple[Image, Floats]:
    """Turn a picture anticlockwise about its centre, and return the (2, 3) map back as well."""
    back = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), -angle, 1)
    back[:, 2] += (np.array(plane.shape[::-1]) - size) / 2
    if angle:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        plane = cv2.warpAffine(plane, back, size, flags=flags, borderValue=(128,))
    return plane, np.asarray(back, float)


def _between_eyes(plane: Image) -> Iterator[Face]:
    """Propose a covered face for each two eyes that are about level and suitably far apart."""
    hits, votes = cascade(EYE).detectMultiScale2(plane, 1.1, 1)
    squares = np.reshape(hits, (-1, 4))
    eyes = np.column_stack([squares[:, :2] + squares[:, 2:] / 2, squares[:, 2], votes]).tolist()
    clearest = sorted(eyes, key=lambda eye: (-eye[3], eye))[:_MOST_PROPOSALS]
    for left, right in combinations(np.array(sorted(clearest)), 2):
        across, down = right[:2] - left[:2]
        gap, sides = np.hypot(across, down), np.array([left[2], right[2]])
        if abs(down) < 0.6 * across and ((0.8 * sides < gap) & (gap < 2.5 * sides)).all():
            centre = (left[:2] + right[:2]) / 2 + _EYE_HEIGHT / _EYE_GAP * np.array([-down, across])
            angle = float(np.degrees(np.arctan2(down, across)))
            yield Face(centre, gap / _EYE_GAP, angle, int(min(left[3], right[3])), True)


def _draw_lower_face(plane: Image) -> None:
    """Paint a plain nose and mouth over a close look's lower half, in its skin's brightness."""
    across, down = np.meshgrid(*[(np.arange(len(plane)) + 0.5 - len(plane) / 2) / _CLOSE_SIDE] * 2)

    def blob(height: float, half_width: float, half_height: float) -> Floats:
        return np.exp(-np.square(across / half_width) - np.square((down - height) / half_height))

    skin = np.quantile(plane[(np.abs(across) < 0.25) & (np.abs(down + 0.08) < 0.08)], 0.8)
    drawn = skin * (1 - 0.3 * blob(0.14, 0.1, 0.035) - 0.4 * blob(0.29, 0.17, 0.045))
    cover = np.clip(down / 0.06, 0, 1) * np.clip(4 * blob(0.15, 0.3, 0.35) - 0.5, 0, 1)
    plane[:] = plane + cover * (drawn - plane)
