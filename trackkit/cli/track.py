"""The command `track`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trackkit.cli.configs import complete_config
from trackkit.cli.shell import COUNT, FILE, RATE, Command, end_option, has_flag, json_option, say
from trackkit.errors import CallError
from trackkit.trackers.registry import all_inputs

if TYPE_CHECKING:
    from trackkit.runs.call import Call

_TYPE_NAMES = {int: "N", float: "NUMBER", str: "TEXT"}


def _input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each input that any tracker declares."""
    for name, declared in reversed(all_inputs().items()):
        metavar = declared.metavar or ("FILE" if declared.read else "")
        attributes: dict[str, Any] = {
            "multiple": declared.repeats,
            "metavar": metavar or _TYPE_NAMES.get(declared.value_type),
            "type": click.Path(readable=False) if "FILE" in metavar else str,
        }
        if declared.value_type is bool:
            attributes = {"is_flag": True}
        command = click.option(f"--{declared.flag}", name, help=declared.help, **attributes)(
            command
        )
    return command


def _call_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the arguments that say what to track and how, which `track` and `preview` share."""
    decorators: list[Callable[..., Any]] = [
        click.argument("inputs", nargs=-1, type=click.Path(readable=False), metavar="INPUT..."),
        click.option(
            "--config",
            default="default",
            metavar="NAME|FILE",
            shell_complete=complete_config,
            help="A built-in config or a YAML file. See `trackkit configs`.",
        ),
        click.option(
            "--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change a config key."
        ),
        _input_options,
        click.option(
            "--fps", type=RATE, help="The rate at which the camera ran. It overrides the file's."
        ),
        click.option("--join", is_flag=True, help="Take the inputs as the parts of one recording."),
        click.option("--start", type=COUNT, metavar="N", help="The first frame, counted from 0."),
        end_option,
        click.option(
            "--seed", type=COUNT, metavar="N", help="The seed of the random numbers (default 0)."
        ),
    ]
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


def _call(options: dict[str, Any], **fields: Any) -> "Call":
    """Make the call from the values of `_call_options`, and any further `fields`."""
    from trackkit.runs.call import Call, TypedInput

    given = {}
    for name, declared in all_inputs().items():
        if typed := options.pop(name):
            given[name] = TypedInput.parse(declared, typed if declared.repeats else [str(typed)])
    changes = dict(map(_parse_change, options.pop("changes")))
    return Call(changes=changes, given=given, **options, **fields)


@click.command(cls=Command, protect_inputs=False)  # A run may rewrite the record that it repeats.
@_call_options
@click.option(
    "-o",
    "--output",
    "folder",
    type=FILE,
    default=".",
    metavar="DIR",
    help="The folder to write to.  [default: here]",
)
@click.option("--backward", is_flag=True, help="Also track from the first mark back to --start.")
@click.option("--no-video", is_flag=True, help="Do not write the annotated video.")
@click.option(
    "--manifest", type=FILE, help="A CSV of inputs, each with its own box, points or config."
)
@click.option(
    "--jobs",
    type=click.IntRange(0, 1024),
    default=1,
    metavar="N",
    help="The number of runs at once. With 0, there is one for each core.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--resume", is_flag=True, help="Skip finished runs, and continue interrupted ones.")
@json_option
def track(
    no_video: bool,
    manifest: Path | None,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    **options: Any,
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
    from trackkit.cli.outcomes import print_outcome, print_summary
    from trackkit.runs.batch import Outcome, run_all
    from trackkit.runs.planning import plan

    planned, names = plan(_call(options, video=not no_video), manifest)
    inputs, outcomes, tasks = [], {}, {}
    for index, entry in enumerate(planned):
        if isinstance(entry, tuple):  # This row of a manifest is wrong, so it has no task.
            video, error = entry
            inputs.append(video)
            outcomes[index] = Outcome(error=str(error))
            print_outcome(video, outcomes[index])
        else:
            inputs.append(entry.inputs[0])
            tasks[index] = entry
    task_indices, jobs = list(tasks), jobs or os.cpu_count() or 1
    for position, outcome in run_all(list(tasks.values()), jobs, scheduler, not has_flag("quiet")):
        index = task_indices[position]
        outcomes[index] = outcome
        print_outcome(inputs[index], outcome)
    in_order = [(name, outcomes[index]) for index, name in enumerate(inputs)]
    print_summary(in_order, names.summary, as_json)
    if any(outcome.error for outcome in outcomes.values()):
        click.get_current_context().exit(1)


@click.command(cls=Command)
@_call_options
@click.option("-o", "--output", type=FILE, required=True, help="The picture to write, as PNG.")
def preview(output: Path, **options: Any) -> None:
    """Draw what a config detects in a few frames.

    \b
      trackkit preview fish.mp4 --config animals --count 8 -o preview.png
    """
    import cv2

    from trackkit.io.files import atomic_write, check_not_input
    from trackkit.runs.planning import plan
    from trackkit.workflows.previews import preview as draw_preview

    if output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise CallError(f"{output}: a preview is a picture. Name a .png or a .jpg file.")
    call = _call(options, folder=output)  # No run's files are there, so none is looked at.
    check_not_input(output, *call.files)
    tasks = plan(call, None)[0]
    if len(tasks) != 1 or isinstance(tasks[0], tuple):
        raise CallError("A preview is of one run. Name one video.")
    sheet, captions = draw_preview(tasks[0])
    with atomic_write(output) as draft:
        draft.write_bytes(cv2.imencode(output.suffix, sheet)[1].tobytes())
    say("\n".join([*captions, f"Wrote {output}"]))


def _parse_change(text: str) -> tuple[str, Any]:
    """Parse one `--set KEY=VALUE` into its key and its YAML value."""
    from trackkit.io.yamlfile import parse_yaml

    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise CallError(f"--set {text}: write it as KEY=VALUE, such as particles=200.")
    return key.strip(), parse_yaml(value, f"--set {key}")
