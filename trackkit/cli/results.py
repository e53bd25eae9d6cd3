"""The commands that take tracks to results: `measure`, `kinematics`, `plot` and `render`."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trackkit.cli.shell import FILE, RATE, Command, say
from trackkit.errors import CallError, TrackkitError, counted

if TYPE_CHECKING:
    from trackkit.analysis.results.trials import Trial

_FROM_ZERO, _ABOVE_ZERO = click.FloatRange(0, 1e12), click.FloatRange(1e-6, 1e12)
_TRIAL_FIELDS = (
    *("arena", "calibration", "manifest", "landmarks", "least_score"),
    *("units", "speed_units", "fps", "begin", "duration"),
)


_Angles = dict[str, list[str]]


def _parse_angles(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> _Angles:
    angles: _Angles = {}
    for text in texts:
        name, _, landmarks = (part.strip() for part in text.partition("="))
        if not name or name in angles or landmarks.count(",") != 2:
            raise click.BadParameter("give each a name of its own, as in knee=hip,knee,ankle.")
        angles[name] = [landmark.strip() for landmark in landmarks.split(",")]
    return angles


_angle_option = click.option(
    "--angle",
    "angles",
    multiple=True,
    callback=_parse_angles,
    metavar="NAME=A,B,C",
    help="The angle at landmark B. Repeat for more.",
)


def _trial_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the tables, and the options that say how to read them, which three commands share."""
    option = click.option
    decorators: list[Callable[..., Any]] = [
        click.argument("tables", type=FILE, nargs=-1, required=True, metavar="TABLE..."),
        option("-o", "--output", type=FILE, required=True, help="The file to write."),
        option("--arena", type=FILE, help="The scale, zones and lines.  [default: each run's own]"),
        option(
            "--calibration", type=FILE, help="A camera, which puts each box's feet on the ground."
        ),
        option("--manifest", type=FILE, help="A CSV with each video's group and other columns."),
        option(
            "--landmark",
            "landmarks",
            multiple=True,
            metavar="NAME",
            help="Take this landmark. Repeat for more.",
        ),
        option(
            "--least-score",
            type=_FROM_ZERO,
            metavar="SCORE",
            help="A pose's points with a lower score are gaps.  [default: 0.3]",
        ),
        option(
            "--units",
            metavar="UNIT",
            help="The unit of length, such as cm.  [default: the scale's]",
        ),
        option("--speed-units", metavar="UNIT", help="The unit of speed, such as km/h or mm/s."),
        option("--fps", type=RATE, help="The frame rate. It overrides the table's times."),
        option(
            "--begin",
            metavar="SECONDS|seen",
            help="When the trial begins. Times then count from there.",
        ),
        option("--duration", type=_ABOVE_ZERO, metavar="SECONDS", help="How long the trial lasts."),
    ]
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


def _trials(options: dict[str, Any], *outputs: Path) -> Iterator["Trial"]:
    """Take the values of `_trial_options` out of a command's options, and read the tables."""
    from trackkit.io.files import check_not_input
    from trackkit.runs.manifest import parse_begin
    from trackkit.workflows.studies import read_trials

    if any(isinstance(value, float) and math.isnan(value) for value in options.values()):
        raise CallError("The options take numbers, and not nan.")
    tables, fields = options.pop("tables"), {name: options.pop(name) for name in _TRIAL_FIELDS}
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise CallError("Two of the outputs name the same file. Give each its own.")
    for path in outputs:
        check_not_input(
            path, *tables, *(each for each in fields.values() if isinstance(each, Path))
        )
    try:
        fields["begin"] = parse_begin(fields["begin"], "--begin") if fields["begin"] else None
    except TrackkitError as error:
        raise CallError(str(error)) from None
    return read_trials(tables, **fields)


@click.command(cls=Command)
@_trial_options
@click.option(
    "--bin",
    "bin_seconds",
    type=_ABOVE_ZERO,
    metavar="SECONDS",
    help="Give a row for each span of this length.",
)
@click.option(
    "--moving",
    type=_FROM_ZERO,
    metavar="SPEED",
    help="The least speed that counts as moving.  [default: 0.2 body lengths a second]",
)
@click.option(
    "--jitter",
    type=_FROM_ZERO,
    metavar="SD",
    help="The positions' noise, in units.  [default: measured]",
)
@click.option(
    "--least-visit",
    type=_FROM_ZERO,
    default=0,
    metavar="SECONDS",
    help="Pass over shorter visits to a zone.",
)
@click.option(
    "--least-still",
    type=_FROM_ZERO,
    default=1,
    metavar="SECONDS",
    help="Pass over shorter bouts of stillness.  [default: 1]",
)
@click.option("--neighbours", is_flag=True, help="Add the mean distance to the nearest neighbour.")
@click.option("--events", type=FILE, help="Write each visit, crossing and bout to this table.")
@click.option("--summary", type=FILE, help="Write each group's mean, sd and n to this table.")
@click.option(
    "--by",
    multiple=True,
    metavar="COLUMN",
    help="What makes the summary's groups. Repeat for more.",
)
@click.option("--msd", type=FILE, help="Write the mean squared displacements to this table.")
@click.option(
    "--diffusion", "fits", type=FILE, help="Write their fitted D and exponent to this table."
)
def measure(output: Path, **options: Any) -> None:
    """Give each track's distance, speed, zones and crossings.

    TABLE is a run's table, a folder of runs, or another tool's tracks or poses.

    \b
      trackkit measure fish.tracks.csv --arena tank.yaml -o results.csv
      trackkit measure out --events events.csv --summary groups.csv --by group -o results.csv
    """
    from trackkit.workflows.measuring import write_measures

    further = {name: options.pop(name) for name in ("events", "summary", "msd", "fits")}
    files = {"tracks": output} | {name: path for name, path in further.items() if path}
    if options["by"] and "summary" not in files:
        raise CallError("--by needs --summary FILE, for the table of the groups.")
    count = write_measures(_trials(options, *files.values()), files, **options)
    say(f"{counted(count, 'row')}. Wrote {', '.join(map(str, files.values()))}")


@click.command(cls=Command)
@_trial_options
@_angle_option
def kinematics(output: Path, angles: _Angles, **options: Any) -> None:
    """Give position, speed and joint angles in each frame.

    \b
      trackkit kinematics walk.csv --angle knee=left_hip,left_knee,left_ankle -o gait.csv
    """
    from trackkit.workflows.measuring import write_kinematics

    count = write_kinematics(_trials(options, output), output, angles)
    say(f"{counted(count, 'row')}. Wrote {output}")


@click.command(cls=Command)
@_trial_options
@click.option(
    "--kind",
    type=click.Choice(["paths", "heatmap", "speed", "zones", "msd", "lineage", "angles"]),
    required=True,
    help="What to draw.",
)
@click.option(
    "--by", metavar="COLUMN", help="Compare the groups of a manifest's column, or `label`."
)
@_angle_option
def plot(output: Path, kind: str, by: str | None, angles: _Angles, **options: Any) -> None:
    """Draw a figure of tracks, as PNG, SVG or PDF.

    \b
      trackkit plot out --kind heatmap --by group -o figure2.pdf
    """
    from trackkit.analysis.figures.plotting import plot_tracks

    plot_tracks(_trials(options, output), kind, by=by, angles=angles, output=output)
    say(f"Wrote {output}")


@click.command(cls=Command)
@click.argument("video", type=click.Path())
@click.argument("table", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The MP4 file to write.")
@click.option("--blur", is_flag=True, help="Hide each target, and draw nothing.")
def render(video: str, table: Path, output: Path, blur: bool) -> None:
    """Draw a table's tracks on its video, or blur them.

    \b
      trackkit render video.mp4 video.tracks.csv --blur -o shared.mp4
    """
    from trackkit.io.files import check_not_input
    from trackkit.workflows.rendering import render_video

    if output.suffix.lower() != ".mp4":
        raise CallError(f"{output}: name an .mp4 file.")
    check_not_input(output, Path(video), table)
    say(f"{counted(render_video(video, table, output, blur=blur), 'frame')}. Wrote {output}")
