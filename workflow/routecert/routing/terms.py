"""The terms of acquisition: what sources cost, what may be spent, and what a case starts with."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from routecert.base.suggestions import did_you_mean

Cost = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Fee(BaseModel):
    """A cost that several sources share, such as drawing blood."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    cost: Cost = Field(description="Paid once, with the first of these sources that a case buys.")
    sources: tuple[str, ...] = Field(min_length=1, description="The sources that need it.")


class Terms(BaseModel):
    """What every policy of a study obeys. Sources held at the start are not paid for."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    costs: dict[str, Cost] = Field(description="The cost of each source, in the study's order.")
    budget: Cost | None = Field(None, description="The most that one case may spend.")
    start: Literal["cold", "random"] | tuple[tuple[str, ...], ...] = Field(
        "cold",
        description="What a case holds at first, free sources aside: `cold` is nothing, `random` "
        "is one source, and a list of lists of sources is one of those, each equally likely.",
    )
    fees: dict[str, Fee] = Field(
        {},
        exclude_if=lambda fees: not fees,
        description="Costs that several sources share, on top of their own, as in "
        "`{blood: {cost: 2.1, sources: [chol, fbs]}}`.",
    )

    @model_validator(mode="after")
    def _fees_name_sources(self) -> Self:
        for title, fee in self.fees.items():
            for name in fee.sources:
                if name not in self.costs:
                    hint = did_you_mean(name, self.costs)
                    raise ValueError(f'the fee {title} names "{name}", which is no source.{hint}')
        return self

    @model_validator(mode="after")
    def _starts_name_sources(self) -> Self:
        if isinstance(self.start, str):
            return self
        if not self.start:
            raise ValueError("start lists no pattern. Write `cold` to start with nothing")
        for name in (name for pattern in self.start for name in pattern):
            if name not in self.costs:
                raise ValueError(f'start names "{name}"; the sources are {", ".join(self.costs)}')
        return self

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(self.costs)

    @property
    def prices(self) -> dict[str, float]:
        """What each source costs when it is bought alone, with its fees. At 0 it is free."""
        return {
            name: cost + sum(fee.cost for fee in self.fees.values() if name in fee.sources)
            for name, cost in self.costs.items()
        }

    @property
    def full_cost(self) -> float:
        """What all sources cost together."""
        return sum(self.costs.values()) + sum(fee.cost for fee in self.fees.values())

    def starts(self) -> list[tuple[bool, ...]]:
        """Return the equally likely starts as masks over the sources, free sources included."""
        patterns: tuple[tuple[str, ...], ...]
        if isinstance(self.start, tuple):
            patterns = self.start
        elif self.start == "random" and any(self.prices.values()):
            patterns = tuple((name,) for name, cost in self.prices.items() if cost > 0)
        else:
            patterns = ((),)
        return [
            tuple(cost == 0 or name in pattern for name, cost in self.prices.items())
            for pattern in patterns
        ]
