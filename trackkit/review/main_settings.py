"""The few keys of each config that the page has fields for."""

from operator import attrgetter
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from trackkit.config.loading import load_config
from trackkit.review.choices import Choices

_MAIN_KEYS = (
    *("all_faces", "particles", "search.tracked_above", "search.lost_after"),
    *("tracked_above", "lost_after", "lost_beyond"),
    *("polarity", "foreground", "threshold", "least_sds", "foreground.threshold", "least_area"),
    *("rate", "confirm_score", "reach", "gap", "least_frames", "relink", "remove_drift"),
)


def main_settings(choices: Choices) -> list[dict[str, Any]]:
    """Describe each main key that the config has: its meaning, choices, value and usual value."""
    config, usual = load_config(choices.config, choices.changes), load_config(choices.config)
    described = []
    for key in _MAIN_KEYS:
        section_name, _, name = key.rpartition(".")
        section = getattr(config, section_name, None) if section_name else config
        field = type(section).model_fields.get(name) if isinstance(section, BaseModel) else None
        if field and not isinstance(value := getattr(section, name), BaseModel):
            is_choice = get_origin(field.annotation) is Literal
            described.append(
                {
                    "key": key,
                    "about": field.description,
                    "choices": get_args(field.annotation) if is_choice else (),
                    "value": value,
                    "usual": attrgetter(key)(usual) if type(usual) is type(config) else None,
                }
            )
    return described
