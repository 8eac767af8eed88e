"""The settings of the look-ahead."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class LookAheadSettings(BaseModel):
    """How a policy on the reference and completion models scores what it could buy."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    completions: int = Field(
        default=15, ge=2, le=1000, description="Completions behind one residual set (K)."
    )
    outer_draws: int = Field(
        default=5, ge=1, le=100, description="Imagined values of each candidate group (J)."
    )
    max_group: int = Field(
        default=2, ge=1, le=16, description="The most sources bought in one step (r_max)."
    )
    precision: Literal["float32", "bfloat16"] = Field(
        default="float32",
        description="The arithmetic of the reference's transformer layers while routing. It is "
        "part of the policy: another precision gives other routes.",
    )
    estimator: Literal["deployable", "revealed"] = Field(
        default="deployable",
        description="`revealed` scores a candidate by its true, unbought block. It serves "
        "comparisons only, and cannot be deployed.",
    )
    spread: float = Field(
        default=1.0,
        ge=0,
        le=100,
        description="For stress tests: the temperature of the completion model's latent draws. "
        "0 collapses every completion to one.",
    )
    noise: float = Field(
        default=0.0,
        ge=0,
        le=100,
        description="For stress tests: the standard deviation of noise added to completed values.",
    )
