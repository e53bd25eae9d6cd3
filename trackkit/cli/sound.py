"""The commands `bearings` and `track-bearings`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.geometry import parse_numbers
from trackkit.cli.shell import FILE, Command, say, seed_option


@click.command(cls=Command)
@click.argument("audio", type=FILE)
@click.option(
    "--array",
    type=FILE,
    required=True,
    help="A JSON or YAML file with the microphones' positions, under microphones_m.",
)
@click.option("-o", "--output", type=FILE, required=True, help="The CSV file to write.")
@click.option("--method", default="mvdr", metavar="NAME", help="The beamformer: mvdr or srp-phat.")
@click.option(
    "--sources",
    type=int,
    default=1,
    metavar="N",
    help="The most bearings to report for each window (default 1).",
)
@click.option(
    "--window",
    type=float,
    default=0.2,
    metavar="SECONDS",
    help="The length of the sound that gives each bearing (default 0.2).",
)
@click.option(
    "--band",
    metavar="LOW,HIGH",
    help="The frequencies to use, in hertz. By default they follow from the array's size.",
)
def bearings(audio: Path, array: Path, output: Path, band: str | None, **options: Any) -> None:
    """Find the directions of sound in a recording or a video.

    \b
      trackkit bearings array.wav --array array.json -o bearings.csv
    """
    from trackkit.io.files import check_not_input
    from trackkit.io.sound import read_microphones
    from trackkit.io.tables.table import write_table
    from trackkit.observe.beamforming import BeamformerOptions
    from trackkit.trackers.audio.recording import measure_bearings

    check_not_input(output, audio, array)
    limits = parse_numbers("--band", band, "LOW,HIGH") if band else None
    peaks = measure_bearings(
        audio,
        read_microphones(array),
        BeamformerOptions(band=(limits[0], limits[1]) if limits else None, **options),
    )
    rows = ((f"{time:.4f}", f"{bearing:z.2f}", f"{power:.4e}") for time, bearing, power in peaks)
    write_table(output, ("time", "bearing", "power"), rows)
    say(f"Wrote {output}")


@click.command("track-bearings", cls=Command)
@click.argument("file", type=FILE, metavar="BEARINGS.csv")
@click.option("-o", "--output", type=FILE, required=True, help="The CSV file to write.")
@click.option(
    "--motion",
    default="default",
    metavar="NAME",
    help="The motion model: default, or thesis for that of Sankaranarayanan 2009.",
)
@seed_option
def track_bearings(file: Path, output: Path, **options: Any) -> None:
    """Follow sources by their bearings alone.

    \b
      trackkit track-bearings bearings.csv -o sources.csv
    """
    from trackkit.io.files import check_not_input
    from trackkit.io.sound import read_bearings
    from trackkit.io.tables.table import write_table
    from trackkit.io.tracks_csv import format_numbers
    from trackkit.trackers.audio import bearings_only

    check_not_input(output, file)
    estimates = bearings_only.track_bearings(read_bearings(file), **options)
    write_table(
        output,
        bearings_only.SoundEstimate._fields,
        ([f"{row.time:.4f}", *row[1:3], *format_numbers(row[3:], 3)] for row in estimates),
    )
    say(f"Wrote {output}")
