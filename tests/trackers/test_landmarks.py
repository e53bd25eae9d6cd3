import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy.special import log_softmax

import trackkit
from tests.helpers import ROOT, rows, scene, write_video
from trackkit.loop.two_way.passes import Origin, Passes
from trackkit.pretrained.dinov2 import Dinov2Settings, shared_network
from trackkit.simulate.scenes import texture
from trackkit.trackers.landmarks import head
from trackkit.trackers.landmarks.arrangement import Arrangement
from trackkit.trackers.landmarks.assignments import Assignments
from trackkit.trackers.landmarks.fusion import Expectations
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid
from trackkit.trackers.landmarks.settings import LandmarkSettings
from trackkit.trackers.landmarks.windows import Modes, Windows

PICTURES, BOXES = scene(25)
SHARES = np.array([(0.2, 0.2), (0.8, 0.2), (0.5, 0.5), (0.2, 0.8), (0.8, 0.8)])
TRUE = BOXES[:, None, :2] + SHARES * BOXES[:, None, 2:]
START = dict(zip(["=a", "b", "c", "d", "e"], TRUE[0], strict=True))


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    clips = [trackkit.ShapeSequence(rng.normal(TRUE, 0.2), tuple(START), 30) for _ in range(4)]
    return trackkit.train_nssa(clips).model


@pytest.mark.parametrize("method", [None, "default", "flow", "gordon", "eis", "doucet", "marginal"])
def test_points_are_followed(model, method):
    options = {"model": model, "changes": {"method": method, "particles": 100}} if method else {}
    found = np.array([e.points for e in trackkit.track_landmarks(PICTURES, START, **options)])
    assert np.median(np.linalg.norm(found - TRUE, axis=2)) < 2


def test_the_ell_over_the_particles_rises_when_the_body_shakes(cli, model):
    pictures = [picture.copy() for picture in PICTURES[:16]]
    for step, picture in enumerate(pictures[10:], 1):  # The lower part shakes.
        row = int(BOXES[9 + step, 1] + 0.65 * BOXES[0, 3])
        picture[row:] = np.roll(picture[row:], (-1) ** step, axis=1)
    write_video(Path("a.mp4"), pictures)
    trackkit.save_model("model.npz", model)
    trackkit.write_shapes("start.npz", trackkit.ShapeSequence(TRUE[:1], tuple(START)))
    options = "--set", "method=marginal", "--set", "ell=true", "--model", "model.npz", "--no-video"
    cli("track", "a.mp4", "--config", "landmarks", "--points", "start.npz", *options)
    ell = np.array([float(row["ell"]) for row in rows("a.landmarks.csv")[5::5]])
    assert ell[10:].max() > 2 * ell[:9].max()


def test_a_covered_point_says_so_and_moves_with_the_rest():
    pictures = [picture.copy() for picture in PICTURES[:14]]
    for picture, (x, y) in zip(pictures[8:], TRUE[8:, 4].astype(int), strict=False):
        picture[y - 7 : y + 7, x - 7 : x + 7] = 0
    *_, last = trackkit.track_landmarks(pictures, START)
    assert last.statuses[0] == "tracked" != last.statuses[4]
    assert np.linalg.norm(last.points[4] - TRUE[13, 4]) < 10
    assert last.sd[4, 0] > last.sd[0, 0]


def test_blank_frames_and_a_lone_point():
    estimates = list(
        trackkit.track_landmarks(PICTURES[:2] + [0 * PICTURES[0]] * 2, {"a": (120, 80)})
    )
    assert np.isfinite([e.points for e in estimates]).all()
    assert [e.statuses for e in estimates[2:]] == [("occluded",)] * 2


def test_the_command_its_record_and_its_score(cli, tmp_path):
    write_video(tmp_path / "a.mp4", PICTURES)
    trackkit.write_shapes(
        "true.csv", trackkit.ShapeSequence(TRUE[3:], tuple(START), frames=np.arange(3, 25))
    )
    cli("track", "a.mp4", "--config", "landmarks", "--points", "true.csv")
    first = rows("a.landmarks.csv")[0]
    assert ",".join(first) == "frame,time,track,landmark,status,x,y,sd_x,sd_y"
    assert (first["frame"], first["landmark"]) == ("3", "'=a")
    scores = json.loads(cli("eval", "a.landmarks.csv", "true.csv", "--json").stdout)
    assert (scores["points"], scores["missing"]) == (105, 0)
    assert scores["pck"] > 0.85
    cli("track", "--config", "a.run.yaml", "-o", "again")
    assert Path("again/a.landmarks.csv").read_bytes() == Path("a.landmarks.csv").read_bytes()
    assert "--points" in cli("track", "a.mp4", "--config", "landmarks", status=2).stderr
    Path("far.csv").write_text("landmark,x,y\na,999,5")
    assert (
        "240x160"
        in cli("track", "a.mp4", "--config", "landmarks", "--points", "far.csv", status=1).stderr
    )


def turning_body(places, angles, hidden=()):
    """Draw a patterned red body at complex places. Return the pictures and its true points."""
    rng = np.random.default_rng(1)
    ground, skin = texture(320, 240, rng, finest=6) // 3, texture(80, 80, rng) // 2
    skin[..., 2] += 127
    outline = cv2.ellipse(np.zeros((80, 80), np.uint8), (40, 40), (38, 16), 0, 0, 360, 255, -1)
    pictures = []
    for n, (place, turn) in enumerate(zip(places, np.exp(1j * np.radians(angles)), strict=True)):
        corner = place - turn * (39.5 + 39.5j) - (0.5 + 0.5j)
        matrix = np.array(
            [[turn.real, -turn.imag, corner.real], [turn.imag, turn.real, corner.imag]]
        )
        body, mask = (cv2.warpAffine(layer, matrix, (320, 240)) for layer in (skin, outline))
        pictures.append(np.where((mask[..., None] > 127) & (n not in hidden), body, ground))
    on_body = np.array([-32, -14 + 9j, -12 - 9j, 0, 15 + 9j, 13 - 9j, 32])
    true = np.asarray(places)[:, None] + np.exp(1j * np.radians(angles))[:, None] * on_body
    return pictures, np.stack([true.real, true.imag], axis=2)


def follow(pictures, true, **options):
    start = dict(zip("abcdefg", true[0], strict=True))
    estimates = list(trackkit.track_landmarks(pictures, start, **options))
    errors = np.linalg.norm([e.points for e in estimates] - true, axis=2)
    return errors, np.array([e.statuses for e in estimates]) == "tracked"


def test_points_do_not_drift_on_a_body_that_runs_and_turns():
    phases = np.arange(120) * 0.22  # It moves a quarter of its length in each frame.
    errors, is_tracked = follow(*turning_body(160 + 120j + 70 * np.exp(1j * phases), phases * 57))
    assert errors[-20:].max() < 3
    assert is_tracked.mean() > 0.8


def test_a_hidden_body_says_so_and_is_found_again():
    places = 80 + 120j + 3 * np.arange(45)
    errors, is_tracked = follow(*turning_body(places, np.arange(45), hidden=range(10, 25)))
    assert is_tracked[12:25].mean() < 0.05
    assert errors[-5:].max() < 4


def test_a_keyframe_of_a_few_points_brings_the_others_along():
    pictures, true = turning_body([70 + 60j] * 4 + [250 + 180j] * 3, [0] * 4 + [120] * 3)
    marks = {name: true[4, "abcdefg".index(name)] for name in "adg"}
    assert follow(pictures, true, keyframes={4: marks})[0][4:].max() < 4


def test_descriptors_keep_points_on_a_body_that_turns(deep):
    phases = np.arange(12) * 0.2
    scene = turning_body(160 + 120j + 40 * np.exp(1j * phases), phases * 57)
    errors, is_tracked = follow(
        *scene, config="landmarks_deep", keyframes={6: {"a": scene[1][6, 0]}}
    )
    assert errors.max() < 4
    assert is_tracked.mean() > 0.8


def test_the_face_sample_is_kept_through_its_shadow():
    truth = trackkit.read_shapes(ROOT / "sample_data/face.points.csv")
    start = dict(zip(truth.labels, truth.points[0], strict=True))
    estimates = list(trackkit.track_landmarks(ROOT / "sample_data/face.mp4", start, end=70))
    errors = np.linalg.norm([e.points for e in estimates] - truth.points[:70], axis=2)
    assert np.mean(errors < 0.1 * np.ptp(truth.points[0], axis=0).max()) > 0.95
    assert np.mean(np.array([e.statuses for e in estimates]) == "tracked") > 0.9
    assert not trackkit.find_doubts(estimates)


def test_a_point_that_is_marked_elsewhere_stays_there():
    pictures, true = turning_body(100 + 120j + 3 * np.arange(20), np.arange(20))
    moved = (true[:, 3] + true[:, 6]) / 2
    start = dict(zip("abcdefg", true[0], strict=True))
    *_, last = trackkit.track_landmarks(iter(pictures), start, keyframes={4: {"d": moved[4]}})
    assert np.linalg.norm(last.points[3] - moved[-1]) < 3
    assert last.statuses[3] == "tracked"


def test_the_modes_of_two_bells_are_their_means_and_masses():
    windows = Windows(np.array([0.1 - 0.2j]))
    means, shares = np.array([0.03 - 0.11j, 0.24 - 0.33j]), np.array([0.7, 0.2])
    bells = np.exp(-np.square(np.abs(windows.places[..., None] - means) / 0.02) / 2)
    modes = windows.modes((bells / bells.sum(axis=(1, 2)) @ shares).astype(np.float32))
    assert modes.places[0, :2] == pytest.approx(means, abs=1e-3)
    assert modes.masses[0] == pytest.approx([*shares, 0], abs=0.01)
    assert np.sqrt(modes.variances[0, :2]) == pytest.approx(0.02, rel=0.05)


def test_two_feet_that_both_favour_one_place_are_parted_by_the_particles():
    """Alone, each would take the left place. The second is the less sure of that."""
    first = np.array([-0.1 + 0.4j, 0.1 + 0.4j, -0.1j, -0.5j])
    places = np.column_stack(
        [[first[0], first[0], *first[2:]], [first[1], first[1], 1, 1], [2] * 4]
    )
    masses = np.array([[0.9, 0.1, 0], [0.6, 0.4, 0], [1, 0, 0], [1, 0, 0]]) + 1e-9
    modes, ones = Modes(places, masses, masses * 0 + 1e-4), np.ones(4)
    expected = Expectations(*[first] * 5, ones, first, ones, first, ones, 0 * ones)
    chosen = {}
    for count in (1, 200):
        settings = LandmarkSettings(particles=count).for_rivals()
        assignments = Assignments(first, settings, np.random.default_rng(0))
        chosen[count] = assignments.update(modes, expected, Arrangement(first), BodyPose(0, 1))[0]
    assert chosen[1][1] == first[0]
    assert chosen[200].tolist() == first.tolist()
    assert assignments.rivals[1] == first[0]


def test_a_head_finds_the_landmarks_in_a_frame_that_it_has_not_seen(deep, monkeypatch):
    monkeypatch.setattr(head, "_COPIES", 4)
    pictures, true = turning_body([100 + 90j, 200 + 150j, 150 + 120j], [0, 70, 200])
    true, network = true @ (1, 1j), shared_network(Dinov2Settings())
    learned = head.Head(network, pictures[:2], true[:2], np.random.default_rng(0))
    frame, pose = Pyramid(pictures[2]), learned.placing(true[2]).moved(0.1 + 0.05j)
    maps = learned.log_likelihoods(frame, pose, learned.grid.describe(frame, pose))
    found = pose.to_frame(learned.grid.places(40).ravel()[maps.reshape(7, -1).argmax(axis=1)])
    assert np.median(np.abs(found - true[2])) < 3  # The pose alone is 7 pixels off.


def test_the_heads_gradients_are_those_of_its_cross_entropy():
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape) for shape in ((5, 4), (4,), (4, 3))]
    inputs, targets = rng.normal(size=(2, 9, 5)), rng.dirichlet(np.ones(9), (2, 3))
    targets[1, 2] = 0  # This point is not marked.

    def loss(inner, bias, outer):
        logs = log_softmax(np.maximum(inputs @ inner + bias, 0) @ outer, axis=1)
        return -np.mean((targets * logs.swapaxes(1, 2)).sum(axis=2))

    steps = [1e-6 * rng.normal(size=layer.shape) for layer in layers]
    change = loss(*map(np.add, layers, steps)) - loss(*layers)
    gradients = head._gradients(layers, inputs, targets)
    assert sum(map(np.vdot, gradients, steps)) == pytest.approx(change, rel=1e-3)


def test_a_new_lesson_drops_the_passes_that_the_last_one_made():
    passes, origin = Passes(), Origin(0, 1, (("a", (1.0, 2.0)),))
    passes.use_lesson({0: {"a": (1, 2)}, 5: {"a": (3, 4)}}, lambda: "first")
    made = passes.get(origin)
    passes.use_lesson({0: {"a": (1, 2)}, 5: {"a": (3, 4)}}, lambda: "again")
    assert (passes.lesson, passes.get(origin)) == ("first", made)
    passes.use_lesson({}, lambda: "none is wanted")
    assert passes.lesson is None and passes.get(origin) is not made


def test_the_doubt_of_a_body_is_where_most_points_are_wrong():
    def estimate(frame):
        wrong = 1 if 10 <= frame < 60 else 0
        wrong += 3 * (40 <= frame < 52)
        statuses = ("occluded",) * wrong + ("tracked",) * (5 - wrong)
        sd = np.where(np.arange(5) < wrong, 12.0, 0.5)[:, None].repeat(2, axis=1)
        return trackkit.LandmarkEstimate(frame, frame / 30, 0, tuple(START), statuses, TRUE[0], sd)

    (doubt,) = trackkit.find_doubts(map(estimate, range(100)))
    assert 40 <= doubt.frame < 52
