"""The reference model: a transformer over one token for each source."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from routecert.base.weights import load_weights
from routecert.data.cases import Cases
from routecert.policies.lookahead.model_settings import ReferenceSettings
from routecert.policies.networks.columns import Ramps, jittered, narrow_sources, tree_steps
from routecert.policies.networks.storage import Layout, SharedModel
from routecert.policies.networks.tiles import RectifiedLinear
from routecert.policies.networks.training import fit, seeded


class SourceEmbedding(nn.Module):
    """One source's block as a token. An unavailable source has a learned token of its own."""

    def __init__(self, columns: int, narrow: bool, settings: ReferenceSettings) -> None:
        super().__init__()
        bins = settings.bins if narrow else 0
        self.ramps = Ramps(columns, bins) if bins else None
        self.linear = nn.Linear(columns * (1 + 2 * bins), settings.width)
        self.absent = nn.Parameter(0.02 * torch.randn(settings.width))

    def forward(self, block: Tensor) -> Tensor:
        if self.ramps is not None:
            block = torch.cat([block, self.ramps(block)], dim=1)
        token: Tensor = self.linear(block)
        return token


class Layer(nn.Module):
    """A pre-norm transformer layer."""

    def __init__(self, settings: ReferenceSettings) -> None:
        super().__init__()
        width = settings.width
        self.heads = settings.heads
        self.dropout = settings.dropout
        self.attention_norm = nn.LayerNorm(width)
        self.query = nn.Linear(width, width)
        self.key_value = nn.Linear(width, 2 * width)
        self.mix = nn.Linear(width, width)
        self.forward_norm = nn.LayerNorm(width)
        self.expand = RectifiedLinear(width, settings.expansion * width)
        self.contract = nn.Linear(settings.expansion * width, width)

    def forward(self, tokens: Tensor, keep: int) -> Tensor:
        """Return the first `keep` tokens, updated from all of them."""
        normed = self.attention_norm(tokens)
        query = self.query(normed[:, :keep]).unflatten(2, (self.heads, -1)).transpose(1, 2)
        key, value = self.key_value(normed).unflatten(2, (2, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = functional.scaled_dot_product_attention(query, key, value)
        tokens = tokens[:, :keep] + self._drop(self.mix(attended.transpose(1, 2).flatten(2)))
        return tokens + self._drop(self.contract(self.expand(self.forward_norm(tokens))))

    def _drop(self, update: Tensor) -> Tensor:
        return functional.dropout(update, self.dropout) if self.training else update


class FusionTransformer(SharedModel[ReferenceSettings]):
    """Class scores from all of a case's sources, read off a class token."""

    settings_type = ReferenceSettings

    def __init__(self, layout: Layout, narrow: Sequence[bool], settings: ReferenceSettings) -> None:
        super().__init__(layout, narrow, settings)
        self.embeddings = nn.ModuleList(
            SourceEmbedding(*source, settings) for source in zip(layout.widths, narrow, strict=True)
        )
        self.class_token = nn.Parameter(0.02 * torch.randn(settings.width))
        self.layers = nn.ModuleList(Layer(settings) for _ in range(settings.layers))
        self.head = nn.Sequential(
            nn.LayerNorm(settings.width), nn.Linear(settings.width, len(layout.classes))
        )

    def embed(self, blocks: Sequence[Tensor], available: Tensor) -> Tensor:
        """Return the sources' tokens, as (case, source, width)."""
        tokens = [
            torch.where(
                available[:, source, None], embedding(block), embedding.get_parameter("absent")
            )
            for source, (embedding, block) in enumerate(zip(self.embeddings, blocks, strict=True))
        ]
        return torch.stack(tokens, dim=1)

    def fuse(self, tokens: Tensor, every_token: bool = False) -> Tensor:
        """Return the class token after the last layer, which needs to update no other token."""
        first = self.class_token.to(tokens.dtype).expand(len(tokens), 1, -1)
        tokens = torch.cat([first, tokens], dim=1)
        for depth, layer in enumerate(self.layers, start=1):
            tokens = layer(
                tokens, tokens.shape[1] if every_token or depth < len(self.layers) else 1
            )
        return tokens[:, 0]

    def forward(self, blocks: Sequence[Tensor], available: Tensor) -> Tensor:
        logits: Tensor = self.head(self.fuse(self.embed(blocks, available)))
        return logits


def load_reference(path: Path) -> FusionTransformer:
    return FusionTransformer.rebuild(*load_weights(path, "reference"))


def train_reference(
    cases: Cases, settings: ReferenceSettings, seed: int, device: torch.device
) -> FusionTransformer:
    """Fit the reference model to the labels of the training cases."""
    blocks = [torch.as_tensor(block) for block in cases.blocks]
    available, labels = torch.as_tensor(cases.available), torch.as_tensor(cases.labels)

    def loss(rows: Tensor) -> Tensor:
        shown = available[rows] & (torch.rand(len(rows), len(blocks)) >= settings.source_dropout)
        read = jittered([block[rows].to(device) for block in blocks], model.narrow, settings.jitter)
        logits = model(read, shown.to(device))
        return functional.cross_entropy(logits, labels[rows].to(device))

    with seeded(seed, device):
        model = FusionTransformer(Layout.of(cases), narrow_sources(cases), settings)
        _place_ramps(model, cases)
        fit(model.to(device), loss, len(cases), settings, "reference model")
    return model


def _place_ramps(model: FusionTransformer, cases: Cases) -> None:
    ramps = {
        source: embedding.ramps
        for source, embedding in enumerate(model.embeddings)
        if isinstance(embedding.ramps, Ramps)
    }
    if not ramps:
        return
    # One tree over all sources: a threshold may matter only beyond another source's threshold.
    steps = iter(tree_steps(np.hstack([cases.blocks[source] for source in ramps]), cases.labels))
    for source, module in ramps.items():
        block = cases.blocks[source][cases.available[:, source]]
        module.adapt(block, list(islice(steps, block.shape[1])))
