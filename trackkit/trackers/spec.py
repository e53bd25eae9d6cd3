"""What a tracker's folder declares: the tracker's name, its class and its inputs.

`trackkit --help` loads every declaration, so nothing here imports numpy or pydantic at the top.
"""

import os
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

from trackkit.errors import CallError, option


def lazy(name: str) -> Callable[..., Any]:
    """Refer to a function as `package.module:function`, and import it only when it is called."""
    return lambda *arguments: resolve_name(name)(*arguments)


@dataclass(frozen=True)
class Input:
    """Something that a tracker is given besides the video and the config.

    The flag, the manifest's column, the run record's key and the Python argument all come from
    this declaration. Typed text goes through `parse` into the record, and from there through
    `read` and `check` to the tracker. A program's value goes through `check` alone.

    Attributes:
        name: The key in the run record and in `Setup.inputs`.
        help: The flag's line in `trackkit track --help`.
        value_type: The type of one recorded value, such as `int`, `float`, `str` or `bool`.
        bounds: The least and the greatest value of a number.
        read: For a file, turns its `Path` into the value that a program would pass.
        check: Turns a program's value into what the tracker gets, or raises `CallError`.
        parse: Turns typed text, and the folder that its paths count from, into a recorded value.
            By default that is a file's absolute path, or the text as a `value_type`.
        repeats: Whether the flag may be given several times. The value is then a list.
        flag: The flag without its dashes, and the manifest's column, if not `name`.
        keyword: The Python argument, if not `name`.
        metavar: What `--help` shows after the flag, if not `FILE` or the type's name.
    """

    name: str
    help: str
    _: KW_ONLY
    value_type: Any = str
    bounds: tuple[float, float] | None = None
    read: Callable[[Path], Any] | None = None
    check: Callable[[Any], Any] | None = None
    parse: Callable[[str, Path], Any] | None = None
    repeats: bool = False
    flag: str = ""
    keyword: str = ""
    metavar: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "flag", self.flag or self.name.replace("_", "-"))
        object.__setattr__(self, "keyword", self.keyword or self.name)

    @property
    def term(self) -> str:
        """What a message calls it: the flag, or the Python argument."""
        return option(self.flag, python=self.keyword)

    @property
    def recorded_type(self) -> Any:
        """The type of its entry in a run record, for pydantic."""
        from pydantic import Field

        low, high = self.bounds or (None, None)
        single: Any = Annotated[self.value_type, Field(ge=low, le=high)]
        return list[single] if self.repeats else single

    def to_record(self, texts: list[str], folder: Path) -> Any:
        """Convert the flag's values, or a manifest's cell, into the run record's entry."""
        if self.parse:
            values = [self.parse(text, folder) for text in texts]
        elif self.read:
            values = [os.path.abspath(locate_file(text, folder)) for text in texts]  # noqa: PTH100
        else:
            return self._as_recorded_type(texts if self.repeats else texts[-1])
        return values if self.repeats else values[-1]

    def files(self, recorded: Any) -> list[Path]:
        """List the files that a run record's entry names."""
        return [*map(Path, recorded if self.repeats else [recorded])] if self.read else []

    def from_record(self, recorded: Any) -> Any:
        """Convert a run record's entry into the value that a program would pass."""
        if not self.read:
            return recorded
        values = [self.read(path) for path in self.files(recorded)]
        return values if self.repeats else values[0]

    def checked(self, value: Any) -> Any:
        """Return a program's value in the form that the tracker takes, or raise `CallError`."""
        if self.check:
            return self.check(value)
        return value if self.read else self._as_recorded_type(value)

    def _as_recorded_type(self, value: Any) -> Any:
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        adapter = TypeAdapter(self.recorded_type, config=ConfigDict(allow_inf_nan=False))
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].replace("Input should", "it should")
            raise CallError(f"{self.term} is {value!r:.60}: {cause}.") from None


@dataclass(frozen=True)
class TrackerSpec:
    """One entry of the registry.

    Attributes:
        name: The value of a config's `tracker` key.
        class_name: Where its class is, as `package.module:Class`. That is a `Tracker`, or a
            `BoxTracker` that follows a single box. It is imported only for a run that uses it.
        required: The inputs that it must be given.
        optional: The inputs that it may be given. Any other is refused.
    """

    name: str
    class_name: str
    required: tuple[Input, ...] = ()
    optional: tuple[Input, ...] = ()

    @property
    def inputs(self) -> dict[str, Input]:
        """All the inputs that it takes, by name."""
        return {declared.name: declared for declared in (*self.required, *self.optional)}


def locate_file(text: str, folder: Path) -> Path:
    """Find a typed path from `folder`. A manifest that was saved on Windows has backslashes."""
    with_slashes = folder / text.replace("\\", "/")
    use_slashes = not os.path.lexists(folder / text) and os.path.lexists(with_slashes)
    return with_slashes if use_slashes else folder / text
