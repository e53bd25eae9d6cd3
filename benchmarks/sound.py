"""Bearings on ReSpeaker beside pyroomacoustics, and `audio_video` on blanked clips and AV16.3."""

import csv
import time
from collections.abc import Iterator

import numpy as np
import pyroomacoustics
from scipy.io import wavfile

import trackkit
from benchmarks.data import DATA, Clip, otb_clips
from trackkit.geometry.boxes import centres, overlap
from trackkit.io.footage.sources import open_source
from trackkit.io.sound import read_bearings, read_microphones
from trackkit.types import Box, Floats

RESPEAKER, MEETING = DATA / "acoustic/respeaker", DATA / "acoustic/av163_seq30"


def off(found: Floats, true: Floats | float) -> Floats:
    return np.abs((np.asarray(found) - true + 180) % 360 - 180)


def turned(name: str) -> Iterator[tuple[Floats, int]]:
    """Yield the recording with its channels rotated four ways, each with the turn in degrees."""
    samples = wavfile.read(RESPEAKER / f"{name}.wav")[1] / 2**15
    return ((np.roll(samples, turns, axis=1), 90 * turns) for turns in range(4))


def ours(samples: Floats, sources: int, method: str = "mvdr") -> Floats:
    """Return the `sources` commonest bearings that `find_bearings` gives, in degrees."""
    found = trackkit.find_bearings(
        samples, 16000, read_microphones(RESPEAKER / "array.json"), sources=sources, method=method
    )
    angles, modes = np.array([peak.bearing for peak in found]), []
    for _ in range(sources):
        mode = angles[np.argmax((off(angles[:, None], angles) < 6).sum(axis=1))]
        modes.append(mode + np.median(((angles - mode + 180) % 360 - 180)[off(angles, mode) < 12]))
        angles = np.r_[angles[off(angles, mode) > 20], mode + 180]
    return np.array(modes)


def peer(samples: Floats, sources: int, name: str) -> Floats:
    """Return the bearings that the pyroomacoustics algorithm `name` finds, in degrees.

    It gives one answer for the whole recording, which is far less work than one for each window.
    """
    spectra = pyroomacoustics.transform.stft.analysis(samples, 256, 128).transpose(2, 1, 0)
    grid = np.radians(np.arange(360))
    finder = pyroomacoustics.doa.algorithms[name](
        read_microphones(RESPEAKER / "array.json").T[:2], 16000, 256, num_src=sources, azimuth=grid
    )
    finder.locate_sources(spectra, freq_range=[400, 6000])
    return np.degrees(finder.azimuth_recon)


def two_source_error(finder: object) -> tuple[float, float]:
    """Return the mean angle from each true source to the nearest answer, and the seconds taken."""
    began = time.perf_counter()
    answers = [(finder(samples, 2), turn) for samples, turn in turned("two_150cm")]
    errors = [off(found, true + turn).min() for found, turn in answers for true in (180, 225)]
    return float(np.mean(errors)), time.perf_counter() - began


def single_source_errors(method: str = "mvdr") -> list[float]:
    names = ("one_50cm", "one_150cm", "one_250cm")
    return [
        off(ours(samples, 1, method)[0], 180 + turn)
        for name in names
        for samples, turn in turned(name)
    ]


def blanked(
    clip: Clip, sound: bool = True, start: int = 60, **changes: object
) -> tuple[float, bool, float]:
    """Track a clip that is black for 80 frames from `start`, with or without simulated bearings.

    Return the mean horizontal error in pixels over those frames, whether the target is regained
    after them, and the share of those errors within two sds.
    """
    blank = range(start, start + 80)
    source, truth = open_source(clip.video, 30), clip.truth[: blank.stop + 40]
    pictures = [frame.image * (frame.index not in blank) for frame in source.frames(0, len(truth))]
    half, true = pictures[0].shape[1] / 2, centres(truth)[:, 0]
    angles = np.degrees(np.arctan((half - true) / half * np.tan(np.radians(30))))
    heard = np.column_stack([np.arange(len(true)) / 30, np.random.default_rng(0).normal(angles, 1)])
    options = {"config": "audio_video", "bearings": heard, "changes": changes} if sound else {}
    found = list(trackkit.track(pictures, truth[0], **options))
    boxes = np.array([estimate.box for estimate in found])
    errors = np.abs(centres(boxes)[:, 0] - true)[blank]
    regained = (
        np.mean([e.status == "tracked" for e in found[-20:]] & (overlap(boxes, truth)[-20:] > 0.3))
        > 0.5
    )
    return errors.mean(), bool(regained), np.mean(errors < [2 * found[n].sd_x for n in blank])


def _head(camera: trackkit.Camera, person: int, frame: int, mouth: Floats, scale: float) -> Box:
    """Make a box around the head at `mouth`, sized for the person's distance, times `scale`."""
    world = np.loadtxt(MEETING / "mouth_3d.csv", delimiter=",", skiprows=1)
    person_rows = world[world[:, 1] == person]
    place = person_rows[np.abs(person_rows[:, 0] - camera.start_time - frame / 25).argmin(), 2:5]
    tall = scale * 0.25 * 420 / np.linalg.norm(place - camera.centre)
    return Box.around(mouth[0], mouth[1] - tall / 5, 0.8 * tall, tall)


def meeting_error(number: int, sound: bool, trial: int = 0) -> float:
    """Return the mean distance in pixels from each tracked head's centre to its labelled mouth.

    Tracking starts once the mouth is well inside the picture of camera `number`. Each `trial` has a
    different seed, start frame and size of box.
    """
    camera, errors = trackkit.read_camera(MEETING / f"cam{number}.yaml"), []
    with (MEETING / "mouth_2d.csv").open() as file:
        labels = [row for row in csv.DictReader(file) if row["camera"] == f"cam{number}"]
    heard = {
        "config": "audio_video",
        "camera": camera,
        "bearings": read_bearings(MEETING / "azimuths.csv"),
        "microphones": read_microphones(MEETING.parent / "av163_seq11/array.json"),
    }
    for person in (1, 2):
        person_rows = [row for row in labels if int(row["person"]) == person]
        mouths = {int(row["frame"]): np.array([row["x"], row["y"]], float) for row in person_rows}
        start = sorted(frame for frame, (x, _) in mouths.items() if 30 < x < 330)[6 * trial]
        box = _head(camera, person, start, mouths[start], (1, 1.15, 0.9)[trial % 3])
        video, options = MEETING / f"cam{number}.mp4", heard if sound else {}
        found = trackkit.track(video, box, start=start, end=max(mouths) + 1, seed=trial, **options)
        errors += [np.hypot(*(e.box.centre - mouths[e.frame])) for e in found if e.frame in mouths]
    return float(np.mean(errors))


def main() -> None:
    for method in ("mvdr", "srp-phat"):
        print(f"{method}: one source, worst of 12: {max(single_source_errors(method)):.1f} degrees")
    error, seconds = two_source_error(ours)
    print(f"two sources: {error:.1f} degrees")
    for name in ("SRP", "MUSIC", "NormMUSIC", "TOPS"):
        theirs, taken = two_source_error(
            lambda samples, sources, name=name: peer(samples, sources, name)
        )
        print(f"  {name}: {theirs:.1f} degrees; we are {taken / seconds:.1f} times as fast")
    cases = [(clip, n) for clip in otb_clips() for n in (20, 60, 120) if len(clip.truth) >= n + 120]
    for name, options in {
        "default": {},
        "adaptive": {"video": "adaptive"},
        "no sound": {"sound": False},
    }.items():
        rows = np.array([blanked(clip, start=start, **options) for clip, start in cases])
        print(
            f"blanked, {name}: mean {rows[:, 0].mean():.1f} px, {(rows[:, 0] <= 10).sum()} of "
            f"{len(cases)} within 10, "
            f"{rows[:, 1].sum():.0f} regained, within 2 sd {rows[:, 2].mean():.0%}",
            flush=True,
        )
    for number in (1, 2, 3):
        heard, deaf = np.array(
            [[meeting_error(number, sound, trial) for trial in range(6)] for sound in (True, False)]
        )
        print(
            f"AV16.3 camera {number}: {heard.mean():.1f} px with sound, {deaf.mean():.1f} without; "
            f"lower in {np.sum(heard < deaf)} of 6 trials",
            flush=True,
        )


if __name__ == "__main__":
    main()
