"""The errors that a user sees. Each message names the file, the cause and the remedy."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

# One entry for each command that is running in this process. All of its threads see it.
_running_commands: list[None] = []


class TrackkitError(Exception):
    """Bad input, or a run that failed. The command exits with 1."""


class CallError(TrackkitError):
    """A call that is wrong whatever the files hold. The command exits with 2."""


@contextmanager
def command_line_terms() -> Iterator[None]:
    """Make `option` name flags, and not Python's arguments, while a command runs."""
    _running_commands.append(None)
    try:
        yield
    finally:
        _running_commands.pop()


def in_callers_terms(command_line: str, python: str) -> str:
    """Choose the wording of a message for whoever is calling: the command or a program."""
    return command_line if _running_commands else python


def option(flag: str, value: object = None, *, python: str | None = None) -> str:
    """Name an option for a message, as the caller would write it.

    `option("max-error", 1)` is `--max-error 1` for the command, and `max_error=1` for a program.

    Args:
        flag: The flag, without its leading dashes.
        value: The option's value, if the message should show one.
        python: What a program writes, where that does not follow from the flag.
    """
    keyword = flag.replace("-", "_")
    if value is None:
        return in_callers_terms(f"--{flag}", f"`{python or keyword}`")
    return in_callers_terms(f"--{flag} {value}", f"`{python or f'{keyword}={value!r}'}`")


def suggest(word: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the known word nearest to a mistyped one, or all of them."""
    from difflib import get_close_matches

    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."


def abbreviated_list(names: list[str], most: int = 8) -> str:
    """Join the first few names for a message, and count the rest."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def counted(count: int, noun: str) -> str:
    """Join a count and a noun, such as `1 frame` or `2 frames`."""
    return f"{count} {noun}{'s' * (count != 1)}"


def unexpected(error: Exception) -> str:
    """Word an error that is a fault of trackkit's, for the command line."""
    return f"unexpected {type(error).__name__}: {error}. Run again with --debug to see where."


def check_method(method: str, known: Collection[str]) -> None:
    """Raise `CallError` unless `method` is one of those `known`."""
    if method not in known:
        raise CallError(f"Unknown method '{method}'. {suggest(method, known)}")


def check_version(name: object, version: float, newest: int) -> None:
    """Refuse the file `name` if its format's `version` is later than the `newest` that we read."""
    if version > newest:
        prefix = f"{name}: " if name else ""
        raise TrackkitError(
            f"{prefix}its format is version {version:g}, and this trackkit reads up to "
            f"{newest}. Upgrade trackkit."
        )


@contextmanager
def about(name: object) -> Iterator[None]:
    """Put a file's name before the errors of code that knows only its contents."""
    try:
        yield
    except CallError:
        raise
    except TrackkitError as error:
        raise TrackkitError(f"{name}: {error}") from error
