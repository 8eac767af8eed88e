"""Settings of the planned policy."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Family = Literal["linear", "trees", "network"]

MOST_SOURCES = 300


class PlannedSettings(BaseModel):
    """Which models are tried, and for how many sets of sources."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    models: tuple[Family, ...] = Field(
        ("linear", "trees"),
        min_length=1,
        description="The kinds of model to try for each set of sources, of `linear`, `trees` and "
        "`network`. Those that help on held-out cases are blended. `network` trains with torch.",
    )
    folds: int = Field(
        4, ge=2, le=10, description="Each model is fitted so many times, leaving out one fold."
    )
    sets: int = Field(
        30, ge=4, le=200, description="The most sets of sources for which a model is fitted."
    )
