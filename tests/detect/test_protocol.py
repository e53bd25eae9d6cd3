"""What a detector returns is checked, and what it learns is saved."""

import numpy as np
import pytest

import trackkit
from trackkit.detect import registry
from trackkit.detect.protocol import Detections, Detector, Foreground
from trackkit.state import Stateful

BOXES = [[10, 10, 8, 20], [60, 10, 20, 8]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"boxes": [[1, 1, 5, 5, 0.9]] * 4}, r"`boxes` must have the shape \(N, 4\)"),
        ({"boxes": [[1, 1, 0, 5]]}, "above 0"),
        ({"scores": [[1], [1]]}, "`scores`"),
        ({"scores": [90, 80]}, "from 0 to 1"),
        ({"ellipses": [[1] * 6]}, r"`ellipses` must have the shape \(2, 6\)"),
        ({"foreground": np.zeros((9, 9))}, "Foreground"),
        ({"foreground": Foreground(np.zeros((9, 9, 3)))}, "no channels"),
    ],
)
def test_a_wrong_shape_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Detections(**{"boxes": BOXES} | arguments)


class Fixed(Detector):
    def detect(self, frame):
        return Detections(BOXES, ellipses=[[14, 20, 1.5, 20, 8, 99], [70, 14, 0, 20, 8, 99]])


@pytest.mark.parametrize("call", [{"config": "spots", "size": 20}, {"config": "animals"}])
def test_any_detectors_shapes_are_reported_and_kept_inside_the_arena(call, monkeypatch):
    monkeypatch.setattr(registry, "_declared_in", lambda name: Fixed)
    arena = {"arenas": {"left": {"circle": [20, 20, 19]}}}
    pictures = [np.zeros((40, 90), "u1")] * 9
    found = list(trackkit.track(pictures, detector="motion", arena=arena, **call))
    shapes = [[e.extras[name] for name in ("cx", "cy", "length", "area")] for e in found]
    assert shapes == [[14, 20, 20, 99]] * 9


def test_a_list_that_starts_empty_is_restored_and_none_is_refused():
    class Part(Stateful):
        changing = ("past",)

        def __init__(self, past):
            self.past = past

    (part := Part([])).restore(Part([1.5, 2.5]).save())
    assert part.past == [1.5, 2.5]
    with pytest.raises(TypeError, match="'past' is a NoneType"):
        Part(None).save()
