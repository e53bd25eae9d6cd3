"""The base class of every group of config keys."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """The parameters of one part, each declared once with its type, default, range and meaning."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
