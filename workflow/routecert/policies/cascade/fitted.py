"""A fitted cascade, and its place in a policy's file."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Arrays, Flags
from routecert.base.weights import nest, unnest
from routecert.routing.spec import PolicySpec


@dataclass(frozen=True)
class Network:
    """The weights of one network of a kind in `members.KINDS`, and the stage that it reads."""

    kind: str
    stage: int
    arrays: Arrays


@dataclass(frozen=True)
class Cascade:
    """A stage's logits are its `biases` plus the networks' logits, mixed by its `weights`.

    Attributes:
        reads: Shape (stage, source); each stage reads all that the one before it does.
        weights: Shape (stage, network); zero for the networks of later stages.
        biases: Shape (stage, class).
        allows_gaps: False if the networks cannot do without a source. A case then ends at its last
            whole stage when a source is unavailable.
    """

    reads: Flags
    networks: tuple[Network, ...]
    weights: NDArray[np.float64]
    biases: NDArray[np.float64]
    allows_gaps: bool

    def settings(self) -> dict[str, Any]:
        return {
            "networks": [{"kind": net.kind, "stage": net.stage} for net in self.networks],
            "allows_gaps": self.allows_gaps,
        }

    def arrays(self) -> Arrays:
        arrays: Arrays = {"reads": self.reads, "weights": self.weights, "biases": self.biases}
        for position, network in enumerate(self.networks):
            arrays |= nest(f"network_{position}", network.arrays)
        return arrays

    @classmethod
    def stored_in(cls, spec: PolicySpec, arrays: Arrays) -> Self:
        networks = tuple(
            Network(entry["kind"], entry["stage"], unnest(f"network_{position}", arrays))
            for position, entry in enumerate(spec.settings["networks"])
        )
        allows_gaps = spec.settings["allows_gaps"]
        return cls(arrays["reads"], networks, arrays["weights"], arrays["biases"], allows_gaps)
