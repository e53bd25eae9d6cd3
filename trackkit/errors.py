"""The errors that a user sees. Each message names the file, the cause and the remedy."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager


class TrackkitError(Exception):
    """Bad input, or a run that failed. The command exits with 1."""


class CallError(TrackkitError):
    """A call that is wrong whatever the files hold. The command exits with 2."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or else all of them."""
    from difflib import get_close_matches

    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def unexpected(error: Exception) -> str:
    return f"unexpected {type(error).__name__}: {error}. Run again with --debug to see where."


def check_method(method: str, known: Collection[str]) -> None:
    if method not in known:
        raise CallError(f"Unknown method '{method}'. {suggest(method, known)}")


def check_version(name: object, version: float, newest: int) -> None:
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
