"""The commands `eval` and `export-mot`."""

from pathlib import Path

import click

from trackkit.cli.shell import FILE, Command, end_option, json_option, print_json, say, start_option


@click.command("eval", cls=Command)
@click.argument("result", type=FILE)
@click.argument("truth", type=FILE)
@click.option("--track", type=int, metavar="ID", help="The track to score, if there are several.")
@click.option(
    "--radius",
    type=float,
    metavar="DISTANCE",
    help="The distance within which positions match.  [default: 1 m, or half a body in pixels]",
)
@start_option
@end_option
@json_option
def evaluate(
    result: Path,
    truth: Path,
    track: int | None,
    start: int,
    end: int | None,
    radius: float | None,
    as_json: bool,
) -> None:
    """Score a result against the ground truth.

    For one box, RESULT and TRUTH are each a tracks.csv, or a file with x,y,w,h on a line for each
    frame. For landmarks, they are landmark files of any format. For many objects, each is a
    tracks.csv, a ground.csv, a MOTChallenge file, or a table of frame,id,x,y in metres or pixels.

    \b
      trackkit eval video.tracks.csv groundtruth.txt
    """
    from trackkit.workflows.scoring import score_files

    scores = score_files(result, truth, track, start, end, radius)
    if as_json:
        print_json(scores)
        return
    for name, value in scores.items():
        click.echo(f"{name:<14}{value if isinstance(value, int) else format(value, '.3f')}")


@click.command("export-mot", cls=Command)
@click.argument("tracks", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The text file to write.")
def export_mot(tracks: Path, output: Path) -> None:
    """Write a tracks.csv in MOTChallenge's format.

    \b
      trackkit export-mot hall.tracks.csv -o hall.txt
    """
    from trackkit.errors import TrackkitError
    from trackkit.io.files import check_not_input
    from trackkit.io.objects import read_objects, write_motchallenge

    check_not_input(output, tracks)
    if (objects := read_objects(tracks)).boxes is None:
        raise TrackkitError(f"{tracks}: it has no boxes. Export a view's tracks.csv.")
    write_motchallenge(output, objects)
    say(f"{tracks}: {len(objects.frames)} rows. Wrote {output}")
