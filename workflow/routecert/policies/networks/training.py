"""The one training loop."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from routecert.base.errors import InputError
from routecert.base.progress import track
from routecert.policies.lookahead.model_settings import Schedule

_DEFAULT_STEPS = 600
_FEWEST_DEFAULT_EPOCHS = 10
_WARM_UP_SHARE = 0.1

_log = logging.getLogger(__name__)


@contextmanager
def seeded(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seed the CPU and `device` for a block, and give the caller's generators back afterwards.

    No other GPU is touched: that would start CUDA, which fails where the driver is too old.
    """
    gpus = [device] if device is not None and device.type == "cuda" else []
    with torch.random.fork_rng(devices=gpus, device_type="cuda"):
        torch.default_generator.manual_seed(seed)
        if gpus:
            torch.cuda.manual_seed(seed)
        yield


def fit(
    model: nn.Module, loss: Callable[[Tensor], Tensor], count: int, schedule: Schedule, label: str
) -> None:
    """Train a model with AdamW, a warm-up and a cosine decay.

    The last weights are kept. No held-out case chooses a checkpoint, so dev cases stay held out.

    Args:
        loss: The mean loss of the training cases at these positions (a tensor on the CPU).
        count: The number of training cases.
        label: The model's name in progress lines and messages.
    """
    if count == 0:
        raise InputError(f"There is no training case for the {label}.")
    batches = math.ceil(count / schedule.batch_size)
    epochs = schedule.epochs or max(_FEWEST_DEFAULT_EPOCHS, math.ceil(_DEFAULT_STEPS / batches))
    parameters = [parameter for parameter in model.parameters() if parameter.requires_grad]
    groups: list[dict[str, Any]] = [
        {"params": [p for p in parameters if p.ndim > 1]},
        {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0},
    ]
    optimizer = torch.optim.AdamW(
        groups,
        lr=schedule.learning_rate,
        weight_decay=schedule.weight_decay,
        fused=True,
    )
    rates = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: _rate(step, epochs * batches))
    model.train()
    losses = []
    for epoch in track(range(epochs), f"Training the {label}"):
        total = torch.zeros((), device=parameters[0].device)
        # Batches of nearly one size, so that no step rests on a few leftover cases.
        for rows in torch.randperm(count).tensor_split(batches):
            optimizer.zero_grad()
            value = loss(rows)
            value.backward()
            nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
            optimizer.step()
            rates.step()
            total += value.detach()
        losses.append(total.item() / batches)
        if not math.isfinite(losses[-1]):
            raise InputError(
                f"The {label} diverged in epoch {epoch + 1}. Lower its learning_rate "
                f"({schedule.learning_rate:g})."
            )
    model.eval()
    _log.info("%s: %d epochs, loss %.4f to %.4f", label, epochs, losses[0], losses[-1])


def _rate(step: int, steps: int) -> float:
    warm_up = math.ceil(_WARM_UP_SHARE * steps)
    if step < warm_up:
        return (step + 1) / warm_up
    return 0.5 + 0.5 * math.cos(math.pi * (step - warm_up) / max(1, steps - warm_up))
