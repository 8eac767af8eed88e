"""The sizes and schedules of the reference and completion models."""

from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Schedule(BaseModel):
    """How long and how fast a model is trained."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    epochs: int | None = Field(
        default=None,
        ge=1,
        description="Passes over the training cases. By default, as many as give 600 steps, "
        "and at least 10.",
    )
    batch_size: int = Field(default=128, ge=1, description="Cases in one step.")
    learning_rate: float = Field(default=0.005, gt=0, le=1, description="AdamW's peak rate.")
    weight_decay: float = Field(default=0.01, ge=0, le=10, description="AdamW's weight decay.")


class _Preset(Schedule):
    _PAPER: ClassVar[dict[str, Any]]

    preset: Literal["default", "paper"] = Field(
        default="default",
        description="`paper` takes the paper's model, sizes and schedule. Other keys override it.",
    )
    jitter: float = Field(
        default=0.7,
        ge=0,
        le=10,
        description="The standard deviation of the noise that training adds to what the model "
        "reads of a wide source (over 32 numeric columns).",
    )

    @model_validator(mode="before")
    @classmethod
    def _preset_fills_the_rest(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("preset") == "paper":
            return {**cls._PAPER, **given}
        return given


class ReferenceSettings(_Preset):
    """The fusion transformer, which answers from all of a case's sources."""

    _PAPER: ClassVar[dict[str, Any]] = {
        "width": 256,
        "heads": 8,
        "layers": 3,
        "expansion": 4,
        "bins": 0,
        "jitter": 0.0,
        "dropout": 0.1,
        "source_dropout": 0.0,
        "epochs": 120,
        "learning_rate": 0.0003,
        "weight_decay": 0.01,
    }

    weight_decay: float = Field(default=0.3, ge=0, le=10, description="AdamW's weight decay.")
    width: int = Field(default=32, ge=2, le=4096, description="The width of a source's token.")
    heads: int = Field(default=2, ge=1, description="Attention heads; they must divide `width`.")
    layers: int = Field(default=2, ge=1, le=48, description="Transformer layers.")
    expansion: int = Field(
        default=2, ge=1, le=16, description="The feed-forward width, as a multiple of `width`."
    )
    bins: int = Field(
        default=8,
        ge=0,
        le=64,
        description="For each column of a narrow source, so many ramps between "
        "quantiles, and up to so many steps where the classes change. 0 reads values linearly.",
    )
    dropout: float = Field(default=0.0, ge=0, lt=1, description="Dropout in each layer.")
    source_dropout: float = Field(
        default=0.1,
        ge=0,
        lt=1,
        description="How often training hides a source, to prepare for unavailable ones.",
    )

    @model_validator(mode="after")
    def _heads_divide_width(self) -> Self:
        if self.width % self.heads:
            raise ValueError(f"width ({self.width}) must be a multiple of heads ({self.heads})")
        return self


class CompletionSettings(_Preset):
    """The masked conditional VAE, which draws the sources that a case does not hold."""

    _PAPER: ClassVar[dict[str, Any]] = {
        "variant": "observed",
        "latent": 64,
        "hidden": 256,
        "beta": 0.1,
        "hide": 0.4,
        "normal_scores": False,
        "jitter": 0.0,
        "dropout": 0.0,
        "epochs": 80,
        "learning_rate": 0.001,
    }

    variant: Literal["mixture", "conditional", "observed"] = Field(
        default="mixture",
        description="`observed` is the paper's: one encoder, of the held blocks. `conditional` "
        "learns from a posterior that sees the whole case. `mixture` also draws a class first.",
    )
    latent: int = Field(default=16, ge=1, le=1024, description="The width of the latent vector.")
    hidden: int = Field(default=96, ge=2, le=8192, description="The width of the hidden layers.")
    beta: float = Field(default=0.1, gt=0, description="The weight of the KL term.")
    hide: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="How often training hides a source. By default each case draws its own rate, "
        "two thirds on average.",
    )
    cold: float = Field(
        default=0.15, ge=0, lt=1, description="How often training hides all sources of a case."
    )
    normal_scores: bool = Field(
        default=True,
        description="Model each column of a narrow source by its rank, so that "
        "draws keep its skew, its range and its discrete values.",
    )
    dropout: float = Field(
        default=0.2, ge=0, lt=1, description="Dropout in the encoder of the held blocks."
    )
