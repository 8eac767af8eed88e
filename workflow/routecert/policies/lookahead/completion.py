"""The completion model: a masked conditional VAE that draws the blocks a case does not hold."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from routecert.data.cases import Cases
from routecert.policies.lookahead.model_settings import CompletionSettings
from routecert.policies.networks.columns import NormalScores, jittered, narrow_sources
from routecert.policies.networks.storage import Layout, SharedModel
from routecert.policies.networks.tiles import RectifiedLinear
from routecert.policies.networks.training import fit, seeded


class Belief(NamedTuple):
    """What the held blocks say of the rest: the law of the latent, and the decoder's context."""

    mean: Tensor
    log_variance: Tensor
    class_logits: Tensor
    context: Tensor


class SourceDecoder(nn.Module):
    """One source's block from the decoder's shared hidden layer."""

    def __init__(self, columns: int, narrow: bool, settings: CompletionSettings) -> None:
        super().__init__()
        self.linear = nn.Linear(settings.hidden, columns)
        self.ranks = NormalScores(columns) if settings.normal_scores and narrow else None

    def scaled(self, block: Tensor) -> Tensor:
        """Return a block on the scale on which it is modelled."""
        return block if self.ranks is None else self.ranks.forward(block)

    def forward(self, hidden: Tensor) -> Tensor:
        block: Tensor = self.linear(hidden)
        return block if self.ranks is None else self.ranks.inverse(block)


class MaskedCVAE(SharedModel[CompletionSettings]):
    """All missing blocks of one draw are decoded from one latent, which carries their dependence.

    In the variant `observed`, the encoder of the held blocks is also the posterior. Its noise says
    nothing about the missing blocks, so the decoder learns to ignore it and draws their mean. The
    other variants train the decoder on a posterior that has seen the missing blocks. `mixture`
    adds a discrete latent, which is the label in training and is drawn when routing.
    """

    settings_type = CompletionSettings

    def __init__(
        self, layout: Layout, narrow: Sequence[bool], settings: CompletionSettings
    ) -> None:
        super().__init__(layout, narrow, settings)
        hidden, latent = settings.hidden, settings.latent
        self.components = len(layout.classes) if settings.variant == "mixture" else 1
        inputs = sum(layout.widths) + len(layout.widths)
        self.read = nn.Linear(inputs, hidden)
        # From zero, so that a gap of a kind that training never had reads as a source not held.
        self.read_gaps = nn.Linear(len(layout.widths), hidden, bias=False)
        nn.init.zeros_(self.read_gaps.weight)
        self.encode = nn.Sequential(
            nn.ReLU(), nn.Dropout(settings.dropout), RectifiedLinear(hidden, hidden)
        )
        self.parts = [latent, latent, self.components, hidden]
        self.prior = nn.Linear(hidden, sum(self.parts))
        if settings.variant != "observed":
            self.posterior = nn.Sequential(
                RectifiedLinear(inputs + self.components + hidden, hidden),
                nn.Linear(hidden, 2 * latent),
            )
        self.from_latent = nn.Linear(latent, hidden)
        self.from_component = nn.Parameter(0.3 * torch.randn(self.components, hidden))
        self.trunk = RectifiedLinear(hidden, hidden)
        self.decoders = nn.ModuleList(
            SourceDecoder(*source, settings) for source in zip(layout.widths, narrow, strict=True)
        )

    def scaled(self, blocks: Sequence[Tensor]) -> list[Tensor]:
        """Return the blocks on the scale on which they are modelled."""
        decoders = [module for module in self.decoders if isinstance(module, SourceDecoder)]
        return [decoder.scaled(block) for decoder, block in zip(decoders, blocks, strict=True)]

    def believe(self, scaled: Sequence[Tensor], held: Tensor, unavailable: Tensor) -> Belief:
        first = self.read(_masked(scaled, held)) + self.read_gaps(unavailable.float())
        mean, log_variance, logits, context = self.prior(self.encode(first)).split(self.parts, 1)
        if self.settings.variant == "observed":
            context = torch.zeros_like(context)
        return Belief(mean, log_variance.clamp(-12, 6), logits, context)

    def hidden(self, latent: Tensor, component: Tensor, context: Tensor) -> Tensor:
        """Return the layer that each source's decoder reads."""
        first = self.from_latent(latent) + functional.embedding(component, self.from_component)
        hidden: Tensor = self.trunk((first + context).relu())
        return hidden

    def loss(
        self, scaled: Sequence[Tensor], available: Tensor, asked: Tensor, labels: Tensor
    ) -> Tensor:
        """Return the squared error of the blocks not asked for, plus the KL and class terms."""
        read = jittered(scaled, self.narrow, self.settings.jitter if self.training else 0)
        belief = self.believe(read, asked & available, asked & ~available)
        component = labels if self.components > 1 else torch.zeros_like(labels)
        if self.settings.variant == "observed":
            mean, log_variance = belief.mean, belief.log_variance
            divergence = _divergence(mean, log_variance)
        else:
            # In units of the prior, the posterior diverges from it as from N(0, 1).
            one_hot = functional.one_hot(component, self.components)
            seen = torch.cat([_masked(scaled, available), one_hot, belief.context], dim=1)
            shift, log_ratio = self.posterior(seen).chunk(2, dim=1)
            log_ratio = log_ratio.clamp(-12, 6)
            mean = belief.mean + shift * (belief.log_variance / 2).exp()
            log_variance = belief.log_variance + log_ratio
            divergence = _divergence(shift, log_ratio)
        latent = mean + (log_variance / 2).exp() * torch.randn_like(mean)
        hidden = self.hidden(latent, component, belief.context)
        errors = [
            (decoder.get_submodule("linear")(hidden) - block).square().mean(dim=1)
            for decoder, block in zip(self.decoders, scaled, strict=True)
        ]
        error = (torch.stack(errors, dim=1) * (available & ~asked)).sum(dim=1)
        surprise = functional.cross_entropy(belief.class_logits, component)
        return (error + self.settings.beta * divergence).mean() + surprise


def train_completion(
    cases: Cases, settings: CompletionSettings, seed: int, device: torch.device
) -> MaskedCVAE:
    """Fit the completion model to training cases whose sources are hidden at random."""
    with seeded(seed, device):
        model = MaskedCVAE(Layout.of(cases), narrow_sources(cases), settings)
        for source, decoder in enumerate(model.decoders):
            if isinstance(decoder.ranks, NormalScores):
                decoder.ranks.adapt(cases.blocks[source][cases.available[:, source]])
        scaled = model.scaled([torch.as_tensor(block) for block in cases.blocks])
        available, labels = torch.as_tensor(cases.available), torch.as_tensor(cases.labels)

        def loss(rows: Tensor) -> Tensor:
            return model.loss(
                [block[rows].to(device) for block in scaled],
                available[rows].to(device),
                random_patterns(len(rows), len(scaled), settings).to(device),
                labels[rows].to(device),
            )

        fit(model.to(device), loss, len(cases), settings, "completion model")
    return model


def random_patterns(count: int, sources: int, settings: CompletionSettings) -> Tensor:
    """Return which sources each case shows: none if it is cold, and otherwise at least one."""
    luck = torch.rand(count, sources)
    # With one rate and many sources, training would hardly meet the small patterns of a route.
    hide = settings.hide or torch.rand(count, 1).sqrt()
    shown = (luck >= hide) | (luck == luck.amax(dim=1, keepdim=True))
    return shown & (torch.rand(count, 1) >= settings.cold)


def _masked(blocks: Sequence[Tensor], shown: Tensor) -> Tensor:
    kept = [block * shown[:, source, None] for source, block in enumerate(blocks)]
    return torch.cat([*kept, shown.float()], dim=1)


def _divergence(mean: Tensor, log_variance: Tensor) -> Tensor:
    return (mean.square() + log_variance.exp() - log_variance - 1).sum(dim=1) / 2
