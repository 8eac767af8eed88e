"""The base of every part of encoding.json."""

from pydantic import BaseModel, ConfigDict


class Stored(BaseModel):
    """A record that cannot change, and refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
