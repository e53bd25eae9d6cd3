"""`trackkit track`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trackkit.cli.configs import complete_config
from trackkit.cli.shell import (
    COUNT,
    FILE,
    RATE,
    Command,
    calibration_option,
    end_option,
    flag,
    json_option,
)
from trackkit.errors import CallError

if TYPE_CHECKING:
    from trackkit.types import Box


@click.command(cls=Command, protect_inputs=False)  # A run may rewrite the record that it repeats.
@click.argument("inputs", nargs=-1, type=click.Path(readable=False), metavar="INPUT...")
@click.option(
    "--config",
    default="default",
    metavar="NAME|FILE",
    shell_complete=complete_config,
    help="See `trackkit configs`.",
)
@click.option("--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change a config key.")
@click.option(
    "--box",
    "boxes",
    multiple=True,
    metavar="X,Y,W,H|FILE",
    help="A target in the start frame, or a file whose first row is one. Repeat for more.",
)
@click.option("--points", type=FILE, help="A CSV of landmark,x,y, for --config landmarks.")
@click.option(
    "--model", type=FILE, help="A 2D shape model for those points, or a pose model for head_pose."
)
@click.option("--detections", type=FILE, help="A detector's boxes, for blobs or multicam.")
@calibration_option(required=False)
@click.option(
    "--audio", type=FILE, help="A recording, for audio_video; by default the video's own."
)
@click.option("--array", type=FILE, help="Its microphones' places.")
@click.option("--bearings", type=FILE, help="A CSV of time,bearing, in place of a recording.")
@click.option(
    "-o",
    "--output",
    "folder",
    type=FILE,
    default=".",
    metavar="DIR",
    help="Where to write.  [default: here]",
)
@click.option("--fps", type=RATE, help="The rate at which the camera ran. It overrides the file's.")
@click.option("--join", is_flag=True, help="Take the inputs as the parts of one recording.")
@click.option("--start", type=COUNT, metavar="N", help="First frame, counted from 0.")
@end_option
@click.option("--seed", type=COUNT, metavar="N", help="Seed of the random numbers (default 0).")
@click.option("--no-video", is_flag=True, help="Do not write the annotated video.")
@click.option("--keyframes", type=FILE, help="Boxes or points that correct the run in some frames.")
@click.option(
    "--manifest", type=FILE, help="A CSV of inputs, each with its own box, points or config."
)
@click.option(
    "--jobs",
    type=click.IntRange(0, 1024),
    default=1,
    metavar="N",
    help="Runs at once; 0 is one a core.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--resume", is_flag=True, help="Skip finished runs, and continue interrupted ones.")
@json_option
def track(
    changes: tuple[str, ...],
    boxes: tuple[str, ...],
    no_video: bool,
    manifest: Path | None,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Follow targets through a video.

    INPUT is a video, a TIFF stack, a folder or quoted glob of images, a camera's index or a
    stream's URL. Each input gives STEM.tracks.csv (or STEM.landmarks.csv), STEM.tracked.mp4 and
    STEM.run.yaml. Under multicam the inputs are the views of one scene, and also give
    STEM.ground.csv.

    \b
      trackkit track video.mp4 --box 129,80,64,78
      trackkit track video.mp4 --config face_illum -o out
      trackkit track hall.mp4 --config blobs
    """
    from trackkit.cli.outcomes import announce, summarise
    from trackkit.pipelines.batch import Outcome, run_all
    from trackkit.pipelines.calls import Call, plan

    call = Call(
        changes=dict(map(_change, changes)),
        boxes=[parse_box(text) for text in boxes],
        video=not no_video,
        **given,
    )
    planned, names = plan(call, manifest)
    inputs = [own[0] if isinstance(own, tuple) else own.inputs[0] for own in planned]
    outcomes = {
        n: Outcome(error=str(own[1])) for n, own in enumerate(planned) if isinstance(own, tuple)
    }
    for n, outcome in outcomes.items():
        announce(inputs[n], outcome)
    tasks = {n: own for n, own in enumerate(planned) if not isinstance(own, tuple)}
    places = list(tasks)
    for n, outcome in run_all(
        list(tasks.values()), jobs or os.cpu_count() or 1, scheduler, not flag("quiet")
    ):
        outcomes[places[n]] = outcome
        announce(inputs[places[n]], outcome)
    summarise([(name, outcomes[n]) for n, name in enumerate(inputs)], names.summary, as_json)
    if any(outcome.error for outcome in outcomes.values()):
        click.get_current_context().exit(1)


def _change(text: str) -> tuple[str, Any]:
    from trackkit.io.yamlfile import parse_yaml

    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise CallError(f"--set {text}: write it as KEY=VALUE, such as particles=200.")
    return key.strip(), parse_yaml(value, f"--set {key}")


def parse_box(text: str) -> "Box | Path":
    from trackkit.io.files import is_file
    from trackkit.types import Box

    parts = re.split(r"\s*[,;\s]\s*", text.strip("()[] "))
    if is_file(Path(text)) or (len(parts) < 4 and re.search(r"[^\d\s.,;+-]", text)):
        return Path(text)
    try:
        return Box(*map(float, parts))
    except (TypeError, ValueError):
        raise CallError(
            f"--box {text}: give four numbers X,Y,W,H, or a file that exists."
        ) from None
