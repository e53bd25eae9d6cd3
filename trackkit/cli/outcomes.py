"""Saying what became of the runs of `trackkit track`."""

from pathlib import Path

import click

from trackkit.cli.shell import flag, print_json, say
from trackkit.errors import counted
from trackkit.io.tables import as_cell, write_table
from trackkit.runs.batch import Outcome

_STATUSES = ("tracked", "occluded", "lost")
_COLUMNS = ("input", "outcome", "frames", "seconds", *_STATUSES, "output", "error")


def announce(name: str, outcome: Outcome) -> None:
    if not (summary := outcome.summary):
        click.echo(f"{outcome.trace * flag('debug')}Error: {outcome.error}", err=True)
    elif summary.outcome == "skipped":
        say(f"{name}: already finished.")
    else:
        rows = summary.statuses.total()
        shares = ", ".join(
            f"{n / rows:.0%} {status}" for status, n in summary.statuses.most_common()
        )
        files = ", ".join(map(str, summary.files))
        say(
            f"{name}: {counted(summary.frames, 'frame')} in {summary.seconds:.1f} s "
            f"({shares or 'no targets'}). Wrote {files}"
        )


def summarise(outcomes: list[tuple[str, Outcome]], path: Path, as_json: bool) -> None:
    """A batch also gets a table, on the screen and in a file."""
    if as_json:
        runs = [
            {"input": name, **vars(own.summary), "files": list(map(str, own.summary.files))}
            if own.summary
            else {"input": name, "error": own.error}
            for name, own in outcomes
        ]
        print_json({"runs": runs})
    if len(outcomes) < 2:
        return
    rows = [_row(*own) for own in outcomes]
    write_table(path, _COLUMNS, ([as_cell(cell) for cell in row] for row in rows))
    width = max(len(row[0]) for row in [_COLUMNS, *rows])
    lines = (
        f"{row[0]:{width}}" + "".join(f"{cell:>10}" for cell in row[1:7])
        for row in [_COLUMNS, *rows]
    )
    say("\n".join(["", *lines, f"Wrote {path}"]))


def _row(name: str, outcome: Outcome) -> tuple[str, ...]:
    if not (summary := outcome.summary):
        return name, "failed", *[""] * 6, outcome.error or ""
    shares = (
        f"{summary.statuses[own] / max(summary.statuses.total(), 1):.3f}" for own in _STATUSES
    )
    return (
        name,
        summary.outcome,
        str(summary.frames),
        f"{summary.seconds:.1f}",
        *shares,
        str(summary.files[0]),
        "",
    )
