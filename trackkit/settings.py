"""The base class of every group of config keys, and checking a document against one."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from trackkit.errors import TrackkitError, suggest

Schema = TypeVar("Schema", bound=BaseModel)


class Settings(BaseModel):
    """The parameters of one part, each declared once with its type, default, range and meaning."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def unused_keys(self) -> dict[str, str]:
        """Name the keys and sections that its other keys leave without effect, with the reasons.

        A reason goes on from "it has no effect", as in "unless `filter` is particle".
        """
        return {
            f"{name}.{key}": reason
            for name, section in self
            if isinstance(section, Settings)
            for key, reason in section.unused_keys().items()
        }


def validated(model: type[Schema], document: Any, name: str) -> Schema:
    """Check a document against its schema, and say what is wrong in the user's terms."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] in ("extra_forbidden", "invalid_key"):
            raise TrackkitError(
                f"{name}: unknown key '{key}'. {_suggest_key(key, model)}"
            ) from error
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "model_type":
            cause = "it should be a section of `key: value` lines"
        given = "" if isinstance(problem["input"], dict) else f" is {problem['input']!r:.60}"
        raise TrackkitError(f"{name}: {key}{given}: {cause}.") from error


def all_keys(model: type[BaseModel]) -> list[str]:
    """List a schema's keys. Each section is followed by its keys, as `section.key`."""
    keys = []
    for key, field in model.model_fields.items():
        keys.append(key)
        if isinstance(field.default, BaseModel):
            keys += [f"{key}.{inner}" for inner in all_keys(type(field.default))]
    return keys


def _suggest_key(key: str, model: type[BaseModel]) -> str:
    """Suggest the key that was meant, preferring one of the same name in another section."""
    keys = all_keys(model)
    misplaced = [known for known in keys if known.split(".")[-1] == key.split(".")[-1]]
    return f"Did you mean '{misplaced[0]}'?" if misplaced else suggest(key, keys)
