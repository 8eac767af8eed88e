"""The reference model, ready for many passes that do not depend on their batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from routecert.base.errors import warn
from routecert.policies.lookahead.reference import FusionTransformer
from routecert.policies.networks.storage import arrays_of
from routecert.policies.networks.tiles import in_tiles, packed

# A tile's tokens stay in the processor's cache; a GPU needs far more rows to be busy.
_VALUES_IN_A_TILE = {"cpu": 2**18, "cuda": 2**23}
_ROW_MULTIPLE = 64


def has_bfloat16() -> bool:
    """Return whether this processor multiplies bfloat16 in hardware."""
    return any(present for name, present in torch.cpu.get_capabilities().items() if "bf16" in name)


class ReferencePasses:
    """The parts of a pass, each run in tiles of a size that only the model and the device decide.

    Attributes:
        rows: The rows of a tile, for work that is done once for each completion.
        few_rows: The rows of a tile, for work that is done once for each state.
    """

    def __init__(
        self, model: FusionTransformer, device: torch.device, precision: str = "float32"
    ) -> None:
        if precision == "bfloat16" and device.type == "cpu" and not has_bfloat16():
            warn(
                "This processor has no bfloat16 instructions, so precision bfloat16 is slower "
                "here than float32."
            )
        self.device = device
        self._dtype: torch.dtype = getattr(torch, precision)
        model = FusionTransformer.rebuild(model.header, arrays_of(model)).to(device)
        model.layers.to(self._dtype)
        self.model = packed(model)
        values = (len(model.layout.widths) + 1) * model.settings.width
        multiples = _VALUES_IN_A_TILE[device.type] // values // _ROW_MULTIPLE
        self.rows = _ROW_MULTIPLE * min(max(multiples, 1), 8 if device.type == "cpu" else 256)
        self.few_rows = max(_ROW_MULTIPLE, self.rows // 4)

    def tensor(self, array: NDArray[Any]) -> Tensor:
        return torch.from_numpy(np.require(array, requirements=["C", "W"])).to(self.device)

    def embed(self, blocks: Sequence[NDArray[np.float32]], available: NDArray[np.bool_]) -> Tensor:
        """Return the sources' tokens, as (case, source, width)."""
        return in_tiles(
            lambda shown, *tiles: self.model.embed(tiles, shown),
            self.few_rows,
            *map(self.tensor, (available, *blocks)),
        )

    def features(self, tokens: Tensor) -> Tensor:
        """Return the class token of each row of tokens."""
        return in_tiles(self._fuse, self.rows, tokens)

    def classify(self, tokens: Tensor) -> Tensor:
        """Return the class probabilities of each row of tokens."""
        return in_tiles(
            lambda tile: self.model.head(self._fuse(tile)).softmax(1), self.rows, tokens
        )

    @torch.inference_mode()
    def probabilities(
        self, blocks: Sequence[NDArray[np.float32]], available: NDArray[np.bool_]
    ) -> NDArray[np.float32]:
        """Return the class probabilities of cases from all of their available sources."""
        return self.classify(self.embed(blocks, available)).cpu().numpy()

    def _fuse(self, tokens: Tensor) -> Tensor:
        return self.model.fuse(tokens.to(self._dtype)).float()
