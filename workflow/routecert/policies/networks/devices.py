"""Where torch runs."""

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
