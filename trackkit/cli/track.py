"""`trackkit track`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from trackkit.cli.configs import complete_config
from trackkit.cli.shell import COUNT, FILE, RATE, Command, end_option, flag, json_option
from trackkit.errors import CallError
from trackkit.trackers.registry import all_inputs

_TYPE_NAMES = {int: "N", float: "NUMBER", str: "TEXT"}


def _input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each input that any tracker declares."""
    for name, declared in reversed(all_inputs().items()):
        metavar = declared.metavar or ("FILE" if declared.read else "")
        kind: dict[str, Any] = {
            "multiple": declared.repeats,
            "metavar": metavar or _TYPE_NAMES.get(declared.value_type),
            "type": click.Path(readable=False) if "FILE" in metavar else str,
        }
        if declared.value_type is bool:
            kind = {"is_flag": True}
        command = click.option(f"--{declared.flag}", name, help=declared.help, **kind)(command)
    return command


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
@_input_options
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
    from trackkit.cli.outcomes import announce, summarise
    from trackkit.runs.batch import Outcome, run_all
    from trackkit.runs.call import Call, TypedInput
    from trackkit.runs.planning import plan

    given = {}
    for name, declared in all_inputs().items():
        if typed := options.pop(name):
            given[name] = TypedInput.parse(declared, typed if declared.repeats else [str(typed)])
    call = Call(changes=dict(map(_change, changes)), given=given, video=not no_video, **options)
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
