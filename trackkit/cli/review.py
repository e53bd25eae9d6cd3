"""The commands for checking and correcting a result: `review` and `doubts`."""

from pathlib import Path

import click

from trackkit.cli.shell import FILE, Command, json_option, print_json, say


@click.command(cls=Command, protect_inputs=False)  # It rewrites the files that it has read.
@click.argument("target", type=click.Path(readable=False), metavar="VIDEO|DIR")
@click.option(
    "-o",
    "--output",
    "folder",
    type=FILE,
    default=".",
    metavar="DIR",
    help="The folder for a video's marks and results.  [default: here]",
)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any free one]"
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def review(target: str, folder: Path, port: int, no_browser: bool) -> None:
    """Mark, track, check and correct, in a browser.

    It serves one page on this computer, for a video or for a folder of runs, until Ctrl-C.

    \b
      trackkit review video.mp4
      trackkit review out
    """
    import webbrowser
    from contextlib import closing
    from threading import Thread

    from trackkit.review.loading import find_runs
    from trackkit.review.server import Review, open_server

    with closing(Review(find_runs(target, folder))) as runs:
        if len(runs.runs) == 1:
            runs.session(0)  # A bad file is then an error here, and not on the page.
        with open_server(runs, port) as server:
            click.echo(address := f"http://127.0.0.1:{server.port}/?token={runs.token}")
            say("Open that address in a browser. Marks are saved as you make them. Ctrl-C stops.")
            if not no_browser:
                Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            server.serve_forever()
    raise KeyboardInterrupt  # Only that ends the server, which does not pass it on.


@click.command(cls=Command)
@click.argument("table", type=FILE, metavar="TABLE.csv")
@json_option
def doubts(table: Path, as_json: bool) -> None:
    """List the stretches that need a look, the most useful first.

    Each has the one frame to mark. TABLE.csv is a run's tracks.csv or landmarks.csv.

    \b
      trackkit doubts video.tracks.csv
    """
    from dataclasses import asdict

    from trackkit.workflows.doubts import doubts_of_table

    found = doubts_of_table(table)
    if as_json:
        print_json({"doubts": list(map(asdict, found))})
    elif not found:
        say(f"{table}: no doubts. A box can still be on a look-alike, so watch the video.")
    else:
        click.echo(f"{'frame':>7}  {'track':>5}  {'stretch':15}  reason")
        for doubt in found:
            stretch = f"{doubt.first}-{doubt.last}"
            click.echo(f"{doubt.frame:7}  {doubt.track:5}  {stretch:15}  {doubt.reason}")
