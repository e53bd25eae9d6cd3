"""What every command shares: `--quiet`, `--debug`, messages and exit codes."""

import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import click

from trackkit.errors import CallError, TrackkitError, command_line_terms, unexpected


class _Rate(click.ParamType):
    """A frame rate, given as a number or as a ratio such as 30000/1001."""

    name = "rate"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        """Parse the rate, and refuse one that is not positive and finite."""
        numerator, _, denominator = str(value).partition("/")
        try:
            rate = float(numerator) / float(denominator or 1)
        except (ValueError, ZeroDivisionError):
            rate = 0.0
        if not 0 < rate < float("inf"):
            self.fail(f"{value} is not a positive number, or a ratio like 30000/1001.", param, ctx)
        return rate


RATE = _Rate()
FILE = click.Path(path_type=Path)
COUNT = click.IntRange(min=0)

seed_option = click.option(
    "--seed", type=COUNT, default=0, metavar="N", help="The seed of the random numbers (default 0)."
)
start_option = click.option(
    "--start", type=COUNT, default=0, metavar="N", help="The first frame, counted from 0."
)
end_option = click.option("--end", type=COUNT, metavar="N", help="Stop before this frame.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def calibration_option(required: bool = True) -> Any:
    """Make the option `--calibration`, which is repeated for each view."""
    text = "A camera's calibration. Repeat it for each view, in order."
    return click.option(
        "--calibration", "calibrations", type=FILE, multiple=True, required=required, help=text
    )


def has_flag(name: str) -> bool:
    """Tell whether `--quiet` or `--debug` was given, before or after the command's name."""
    return click.get_current_context().meta.get(f"trackkit.{name}", False)


def say(message: str) -> None:
    """Print a message on stderr, unless `--quiet` was given."""
    if not has_flag("quiet"):
        click.echo(message, err=True)


def keeping_earlier_output(output: Path, *inputs: Path | str) -> AbstractContextManager[None]:
    """Keep a copy of another input's result, if `output` has its default name and replaces it."""
    from trackkit.io.default_names import keeping_earlier

    source = click.get_current_context().get_parameter_source("output")
    is_default = source == click.core.ParameterSource.DEFAULT
    return keeping_earlier(output, inputs) if is_default else nullcontext()


def print_json(value: Any) -> None:
    """Print a value on stdout, as one line of JSON."""
    import json

    click.echo(json.dumps(value))


def _store_flag(context: click.Context, option: click.Parameter, is_given: bool) -> None:
    """Store a shared flag in the context, where `has_flag` finds it."""
    if is_given:
        context.meta[f"trackkit.{option.name}"] = True


def _shared_options() -> list[click.Parameter]:
    helps = {"--quiet": "Print no progress or messages.", "--debug": "Show a traceback on error."}
    return [
        click.Option([name], is_flag=True, expose_value=False, callback=_store_flag, help=text)
        for name, text in helps.items()
    ]


class Command(click.Command):
    """A command that shows our log and errors, and cannot write over a file that it has read."""

    def __init__(self, *args: Any, protect_inputs: bool = True, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._protect_inputs = protect_inputs
        self.params += _shared_options()

    def invoke(self, context: click.Context) -> Any:
        """Run the command, and turn its exceptions into messages and exit codes."""
        # Our matrices are small, so more BLAS threads would only take cores from other work.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            from trackkit.cli.messages import showing_log
            from trackkit.io.files import protecting_inputs

            protection = protecting_inputs() if self._protect_inputs else nullcontext()
            with showing_log(quiet=has_flag("quiet")), protection, command_line_terms():
                return super().invoke(context)
        except KeyboardInterrupt:
            say("Interrupted.")
            context.exit(130)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if has_flag("debug"):
                raise
            raise _as_click_error(error, context) from error


class Group(click.Group):
    """The top-level command, whose help lists the commands in sections."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += _shared_options()
        self._sections: dict[str, tuple[click.Command, ...]] = {}

    def main(self, args: Sequence[str] | None = None, *positional: Any, **options: Any) -> Any:
        """Run the command line, with our expansion of wildcards in place of click's."""
        if args is None and os.name == "nt":
            from trackkit.cli.windows import expand_wildcards

            args = expand_wildcards(sys.argv[1:])
        return super().main(args, *positional, **{"windows_expand_args": False, **options})

    def add_section(self, title: str, *commands: click.Command) -> None:
        """Add commands, which the help lists together under `title`."""
        self._sections[title] = commands
        for command in commands:
            self.add_command(command)

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands by section, each with the first example from its help."""
        for title, commands in self._sections.items():
            with formatter.section(title):
                for command in commands:
                    lines = [line.strip() for line in (command.help or "").splitlines()]
                    example = next(line for line in lines if line.startswith("trackkit "))
                    formatter.write(f"  {command.name:16}{lines[0]}\n{'':20}{example}\n")


def _as_click_error(error: Exception, context: click.Context) -> click.ClickException:
    """Convert an error into the click exception that has the right exit code."""
    if isinstance(error, CallError):
        return click.UsageError(str(error), context)
    if isinstance(error, TrackkitError):
        return click.ClickException(str(error))
    return click.ClickException(unexpected(error))
