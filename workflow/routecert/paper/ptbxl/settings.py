"""The settings that only a study of format `ptbxl` has."""

from pydantic import BaseModel, ConfigDict, Field


class PtbxlSettings(BaseModel):
    """How long the ECG networks train, and the cap of the second certificate."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    paper_epochs: int = Field(
        30, ge=1, le=1000, description="Epochs of each of the paper's nine networks."
    )
    taught_epochs: int = Field(
        40, ge=1, le=1000, description="Epochs of the deployed two- and eight-lead networks."
    )
    mi_alpha: float = Field(
        0.15,
        gt=0,
        lt=1,
        description="The cap on the error among answered MI patients, in `class_capped/`.",
    )
