"""The coalition policy written the obvious way, as the yardstick of tests and benchmarks.

It takes one case at a time, scores every candidate with all of its draws in one batch, and runs the
unchanged float32 models. It shares only the random draws with the tuned estimator.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from routecert.base.arrays import Arrays, Flags
from routecert.policies.lookahead.completions import Draws, draw_latents, inner_draws, outer_draws
from routecert.policies.lookahead.estimator import Posteriors, move_from, shared_models
from routecert.policies.lookahead.search import groups_of, prices_of
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, State


class PlainCoalition:
    """alg:routecertmain with the estimator of alg:deploy, on the CPU.

    Attributes:
        passes: How many passes of the reference model were made so far.
    """

    def __init__(self, spec: PolicySpec, arrays: Arrays) -> None:
        self.spec = spec
        self.settings = LookAheadSettings(**spec.settings["lookahead"])
        self.reference, self.completion = shared_models(spec, arrays)
        self.passes = 0

    @torch.inference_mode()
    def step(self, state: State) -> Move:
        posteriors, buy = [], np.zeros_like(state.held)
        for row in range(len(state)):
            case = state.take(slice(row, row + 1))
            posteriors.append(self._posteriors(case))
            buy[row] = self._choose(case, _residual_size(posteriors[-1][0]))
        return move_from(self.spec, np.concatenate(posteriors), buy)

    def _choose(self, case: State, size: int) -> Flags:
        terms = self.spec.terms
        choice: Flags = np.zeros_like(case.held[0])
        best = 0.0
        for sizes in ([1], range(2, self.settings.max_group + 1)):
            if size == 1 or choice.any():
                break
            groups = groups_of(terms, sizes)
            for group in groups[case.affordable(terms, groups)[0]]:
                after = self._posteriors(self._imagine(case, group[None]))
                price = prices_of(terms, group[None], case).item()
                score = sum(size - _residual_size(each) for each in after) / price
                if score > best:
                    choice, best = group, float(score)
        return choice

    def _imagine(self, case: State, group: Flags) -> State:
        count = self.settings.outer_draws if case.truth is None else 1
        draws = outer_draws(case, group, np.arange(count), count)
        values = case.truth or [block.numpy() for block in self._complete(case, draws)]
        copies = case.take(np.zeros(count, np.intp))
        blocks = tuple(
            value if bought else block
            for bought, value, block in zip(group[0], values, copies.blocks, strict=True)
        )
        return replace(copies, keys=draws.imagined_keys, blocks=blocks, held=copies.held | group)

    def _posteriors(self, states: State) -> Posteriors:
        count = self.settings.completions
        blocks = self._complete(states, inner_draws(states, count))
        available = torch.tensor(~states.unavailable).repeat_interleave(count, dim=0)
        features = self.reference.fuse(self.reference.embed(blocks, available), every_token=True)
        self.passes += len(features)
        probabilities: Tensor = self.reference.head(features).softmax(dim=1)
        return probabilities.view(len(states), count, -1).numpy()

    def _complete(self, states: State, draws: Draws) -> list[Tensor]:
        """Return every block of every draw, for states that all hold the same sources."""
        model = self.completion
        blocks = [torch.tensor(block) for block in states.blocks]
        belief = model.believe(
            model.scaled(blocks), torch.tensor(states.held), torch.tensor(states.unavailable)
        )
        hidden = model.hidden(*draw_latents(belief, draws, self.settings.spread))
        for source, block in enumerate(blocks):
            if states.open[0, source]:
                blocks[source] = model.decoders[source](hidden)
                if self.settings.noise:
                    noise = torch.tensor(draws.noise(source, block.shape[1])).flatten(0, 1)
                    blocks[source] += self.settings.noise * noise
            else:
                blocks[source] = block.repeat_interleave(draws.strata, dim=0)
        return blocks


def _residual_size(posteriors: Posteriors) -> int:
    return len(set(posteriors.argmax(axis=1).tolist()))
