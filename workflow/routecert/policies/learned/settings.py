"""Settings of the learned router."""

from pydantic import BaseModel, ConfigDict, Field


class LearnedSettings(BaseModel):
    """How the learned router is trained, and how it weighs cost against answers."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    patterns: int = Field(
        3,
        ge=1,
        le=16,
        description="The most patterns at which the cases of one start may stop. Fewer are used "
        "where more would not pay. A source that proves unavailable is missing from its pattern.",
    )
    cost_weight: float = Field(
        0.5,
        gt=0,
        le=100,
        description="What the price of all sources counts for, where all that buying can add to "
        "the answers counts for 1. Higher buys less. The unit of cost does not matter.",
    )
    mean_cost: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="The most that cases may spend on average, as estimated on held-out cases.",
    )
    calibration_cases: int | None = Field(
        None,
        ge=1,
        description="About how many cases will certify the router; more can fill more patterns. "
        "By default, half as many as the training and dev cases together.",
    )
    folds: int = Field(
        4,
        ge=2,
        le=10,
        description="Networks in the classifier. Each leaves out one fold of the training cases.",
    )
    width: int = Field(128, ge=4, le=2048, description="Units in each of the two hidden layers.")
    steps: int = Field(
        1000,
        ge=1,
        description="Training steps on random patterns. Half as many follow on those chosen.",
    )
