"""Reporting the outcomes of the runs of `trackkit track`."""

from pathlib import Path

import click

from trackkit.cli.shell import has_flag, print_json, say
from trackkit.errors import counted
from trackkit.io.tables.cells import escape_cell
from trackkit.io.tables.table import write_table
from trackkit.runs.batch import Outcome
from trackkit.types import STATUSES

_COLUMNS = ("input", "outcome", "frames", "seconds", *STATUSES, "output", "error")


def print_outcome(name: str, outcome: Outcome) -> None:
    """Print one line for a run that has ended: its summary, or its error."""
    if not (summary := outcome.summary):
        click.echo(f"{outcome.trace * has_flag('debug')}Error: {outcome.error}", err=True)
    elif summary.outcome == "skipped":
        say(f"{name}: already finished.")
    else:
        rows = summary.statuses.total()
        shares = ", ".join(
            f"{count / rows:.0%} {status}" for status, count in summary.statuses.most_common()
        )
        files = ", ".join(map(str, summary.files))
        say(
            f"{name}: {counted(summary.frames, 'frame')} in {summary.seconds:.1f} s "
            f"({shares or 'no targets'}). Wrote {files}"
        )


def print_summary(outcomes: list[tuple[str, Outcome]], path: Path, as_json: bool) -> None:
    """Report on all the runs of a call. A batch gets a table, on stderr and in a file.

    Args:
        outcomes: Each run's input and outcome, in the call's order.
        path: Where to write the table, if there are two or more runs.
        as_json: Whether to print the outcomes as JSON too.
    """
    if as_json:
        runs = [
            {"input": name, **vars(outcome.summary), "files": list(map(str, outcome.summary.files))}
            if outcome.summary
            else {"input": name, "error": outcome.error}
            for name, outcome in outcomes
        ]
        print_json({"runs": runs})
    if len(outcomes) < 2:
        return
    rows = [_row(name, outcome) for name, outcome in outcomes]
    write_table(path, _COLUMNS, ([escape_cell(cell) for cell in row] for row in rows))
    width = max(len(row[0]) for row in [_COLUMNS, *rows])
    lines = (
        f"{row[0]:{width}}" + "".join(f"{cell:>10}" for cell in row[1:7])
        for row in [_COLUMNS, *rows]
    )
    say("\n".join(["", *lines, f"Wrote {path}"]))


def _row(name: str, outcome: Outcome) -> tuple[str, ...]:
    """Format a run's outcome as a cell for each of `_COLUMNS`."""
    if not (summary := outcome.summary):
        return name, "failed", *[""] * 6, outcome.error or ""
    shares = (
        f"{summary.statuses[status] / max(summary.statuses.total(), 1):.3f}" for status in STATUSES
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
