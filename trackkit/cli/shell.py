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
    """A number, or a ratio such as 30000/1001."""

    name = "rate"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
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
    "--seed", type=COUNT, default=0, metavar="N", help="Seed of the random numbers (default 0)."
)
start_option = click.option(
    "--start", type=COUNT, default=0, metavar="N", help="First frame, counted from 0."
)
end_option = click.option("--end", type=COUNT, metavar="N", help="Stop before this frame.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def calibration_option(required: bool = True) -> Any:
    text = "A camera's calibration. Repeat it for each view, in order."
    return click.option(
        "--calibration", "calibrations", type=FILE, multiple=True, required=required, help=text
    )


def flag(name: str) -> bool:
    """Whether `--quiet` or `--debug` was given, before or after the command's name."""
    return click.get_current_context().meta.get(f"trackkit.{name}", False)


def say(message: str) -> None:
    if not flag("quiet"):
        click.echo(message, err=True)


def keeping_earlier_output(output: Path, *inputs: Path | str) -> AbstractContextManager[None]:
    """Guard the writing of `output`: if nobody typed its name, another input's result is kept."""
    from trackkit.io.default_names import keeping_earlier

    source = click.get_current_context().get_parameter_source("output")
    is_default = source == click.core.ParameterSource.DEFAULT
    return keeping_earlier(output, inputs) if is_default else nullcontext()


def print_json(value: Any) -> None:
    import json

    click.echo(json.dumps(value))


def _remember(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given:
        context.meta[f"trackkit.{option.name}"] = True


def _shared_options() -> list[click.Parameter]:
    helps = {"--quiet": "No progress or messages.", "--debug": "Show a traceback on error."}
    return [
        click.Option([name], is_flag=True, expose_value=False, callback=_remember, help=text)
        for name, text in helps.items()
    ]


class Command(click.Command):
    """A command that shows our log and errors, and cannot write over a file that it has read."""

    def __init__(self, *args: Any, protect_inputs: bool = True, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._protect_inputs = protect_inputs
        self.params += _shared_options()

    def invoke(self, context: click.Context) -> Any:
        # Our matrices are small: more BLAS threads only spin, on cores that we have other work for.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            from trackkit.cli.messages import shown
            from trackkit.io.files import protecting_inputs

            protection = protecting_inputs() if self._protect_inputs else nullcontext()
            with shown(quiet=flag("quiet")), protection, command_line_terms():
                return super().invoke(context)
        except KeyboardInterrupt:
            say("Interrupted.")
            context.exit(130)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if flag("debug"):
                raise
            raise _for_user(error, context) from error


class Group(click.Group):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += _shared_options()
        self._jobs: dict[str, tuple[click.Command, ...]] = {}

    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        """Run the command line, with our own expansion of wildcards in place of click's."""
        if args is None and os.name == "nt":
            from trackkit.cli.windows import expand_wildcards

            args = expand_wildcards(sys.argv[1:])
        return super().main(args, *more, **{"windows_expand_args": False, **options})

    def add_job(self, title: str, *commands: click.Command) -> None:
        self._jobs[title] = commands
        for command in commands:
            self.add_command(command)

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        """By job, each with the first example from its own help."""
        for title, commands in self._jobs.items():
            with formatter.section(title):
                for command in commands:
                    lines = [line.strip() for line in (command.help or "").splitlines()]
                    example = next(line for line in lines if line.startswith("trackkit "))
                    formatter.write(f"  {command.name:16}{lines[0]}\n{'':20}{example}\n")


def _for_user(error: Exception, context: click.Context) -> click.ClickException:
    if isinstance(error, CallError):
        return click.UsageError(str(error), context)
    if isinstance(error, TrackkitError):
        return click.ClickException(str(error))
    return click.ClickException(unexpected(error))
