"""Where torch runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from routecert.base.errors import InputError


def choose_device(name: str) -> torch.device:
    """Return the device that `auto`, `cpu` or `cuda` names; `auto` is a GPU if there is one."""
    if name not in ("auto", "cpu", "cuda"):
        raise InputError(f'device is "{name}". Write auto, cpu or cuda.')
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError(
            "device is cuda, but torch finds no GPU. Write cpu, or in the workflow gpu: false."
        )
    return torch.device("cuda" if name != "cpu" and torch.cuda.is_available() else "cpu")


@contextmanager
def repeatable_float32() -> Iterator[None]:
    """Keep a GPU, for a block, from rounding to TF32 and from picking its kernels by timing."""
    backends: Any = torch.backends
    settings = [
        (backends.cuda.matmul, "fp32_precision", "ieee"),
        (backends.cudnn.conv, "fp32_precision", "ieee"),
        (backends.cudnn, "benchmark", False),
        (backends.cudnn, "deterministic", True),
    ]
    before = [(owner, name, getattr(owner, name)) for owner, name, _ in settings]
    try:
        for setting in settings:
            setattr(*setting)
        yield
    finally:
        for setting in before:
            setattr(*setting)
