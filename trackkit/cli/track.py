"""`trackkit track`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trackkit.cli.shell import (
    COUNT,
    FILE,
    Command,
    calibration_option,
    end_option,
    flag,
    json_option,
    print_json,
    say,
)
from trackkit.errors import CallError, TrackkitError

if TYPE_CHECKING:
    from trackkit.pipelines.runs import Summary
    from trackkit.types import Box


@click.command(cls=Command)
@click.argument("inputs", nargs=-1, metavar="INPUT...")
@click.option("--config", default="default", metavar="NAME|FILE", help="See `trackkit configs`.")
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
@click.option("--start", type=COUNT, metavar="N", help="First frame, counted from 0.")
@end_option
@click.option("--seed", type=COUNT, metavar="N", help="Seed of the random numbers (default 0).")
@click.option("--no-video", is_flag=True, help="Do not write the annotated video.")
@json_option
def track(
    changes: tuple[str, ...], boxes: tuple[str, ...], no_video: bool, as_json: bool, **given: Any
) -> None:
    """Follow targets through a video.

    INPUT is a video, a folder or quoted glob of images, a camera's index or a stream's URL. Each
    input gives STEM.tracks.csv (or STEM.landmarks.csv), STEM.tracked.mp4 and STEM.run.yaml.
    Under multicam the inputs are the views of one scene, and also give STEM.ground.csv.

    \b
      trackkit track video.mp4 --box 129,80,64,78
      trackkit track video.mp4 --config face_illum -o out
      trackkit track hall.mp4 --config blobs
    """
    from trackkit.pipelines.batch import Call, run_all

    call = Call(
        changes=dict(map(_change, changes)),
        boxes=[parse_box(text) for text in boxes],
        video=not no_video,
        progress=not flag("quiet"),
        **given,
    )
    runs: list[dict[str, Any]] = []
    for name, outcome in run_all(call):
        if isinstance(outcome, TrackkitError):
            if flag("debug"):
                from traceback import print_exception

                print_exception(outcome)
            click.echo(f"Error: {outcome}", err=True)
            runs.append({"input": name, "error": str(outcome)})
        else:
            say(_closing_line(name, outcome))
            runs.append({"input": name, **vars(outcome), "files": list(map(str, outcome.files))})
    if as_json:
        print_json({"runs": runs})
    if any("error" in run for run in runs):
        click.get_current_context().exit(1)


def _change(text: str) -> tuple[str, Any]:
    from trackkit.io.yamlfile import parse_yaml

    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise CallError(f"--set {text}: write it as KEY=VALUE, such as particles=200.")
    return key.strip(), parse_yaml(value, f"--set {key}")


def parse_box(text: str) -> "Box | Path":
    from trackkit.types import Box

    parts = re.split(r"\s*[,;\s]\s*", text.strip("()[] "))
    if os.path.isfile(text) or (len(parts) < 4 and re.search(r"[^\d\s.,;+-]", text)):  # noqa: PTH113
        return Path(text)
    try:
        return Box(*map(float, parts))
    except (TypeError, ValueError):
        raise CallError(
            f"--box {text}: give four numbers X,Y,W,H, or a file that exists."
        ) from None


def _closing_line(name: str, summary: "Summary") -> str:
    rows = summary.statuses.total()
    shares = ", ".join(f"{n / rows:.0%} {status}" for status, n in summary.statuses.most_common())
    shares = shares or "no targets"
    return (
        f"{name}: {summary.frames} frames in {summary.seconds:.1f} s ({shares}). "
        f"Wrote {', '.join(map(str, summary.files))}"
    )
