"""The settings of the stage cascade."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from routecert.base.errors import InputError

Stage = Annotated[tuple[str, ...], Field(min_length=1)]


class CascadeSettings(BaseModel):
    """The order in which sources are bought, and the networks of each stage."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    stages: Annotated[tuple[Stage, ...], Field(min_length=1)] | None = Field(
        None,
        description="The sources that each stage adds, as a list of lists. By default the free "
        "sources come first, and then each other source is a stage, in the study's order.",
    )
    members: int = Field(
        5,
        ge=2,
        le=20,
        description="Networks in each stage's ensemble. Each is checked on its own part of the "
        "training cases, and fitted on the rest.",
    )
    width: int = Field(128, ge=1, le=4096, description="Units in each of two hidden layers.")
    epochs: int = Field(
        100, ge=1, le=10_000, description="The most passes over the training cases."
    )

    def require_sources(self, sources: Sequence[str]) -> None:
        """Refuse stages that name an unknown source, or one source twice."""
        named = [name for stage in self.stages or () for name in stage]
        for name in named:
            if name not in sources:
                raise InputError(
                    f'cascade.stages names "{name}"; the sources are {", ".join(sources)}.'
                )
            if named.count(name) > 1:
                raise InputError(
                    f'cascade.stages names "{name}" twice. List only what each stage adds.'
                )
