"""Random draws that are a function of a key, so that no batch, order or thread can change them."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from routecert.base.arrays import Flags
from routecert.routing.state import State

Keys = NDArray[np.uint64]

_NORMALS_IN_A_KEY = 4


def fold(keys: Keys, counter: int | NDArray[np.integer[Any]]) -> Keys:
    """Return new keys: output number `counter` of SplitMix64 from each key. Shapes broadcast."""
    mixed = keys + (np.atleast_1d(counter).astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(mixed ^ (mixed >> 31), dtype=np.uint64)


def fold_mask(keys: Keys, masks: Flags) -> Keys:
    """Return new keys from each key and its row of a mask (case, source)."""
    for byte in np.packbits(masks, axis=1).T:
        keys = fold(keys, byte)
    return keys


def state_keys(state: State) -> Keys:
    """Return the key of each case in its present state, by whatever path it came there."""
    return fold_mask(state.keys, np.hstack([state.held, state.unavailable]))


def uniforms(keys: Keys) -> NDArray[np.float64]:
    """Return a uniform draw from [0, 1) for each key."""
    return np.asarray((keys >> 11) * 2.0**-53)


def normals(keys: Keys, width: int) -> NDArray[np.float32]:
    """Return `width` standard normal draws for each key, on a new last axis.

    Each is one of 65,536 equally likely quantiles: a look-up has no last bits to differ in.
    """
    words = fold(keys[..., None], np.arange(-(-width // _NORMALS_IN_A_KEY)))
    return _quantiles().take(words.astype("<u8", order="C").view("<u2")[..., :width])


@cache
def _quantiles() -> NDArray[np.float32]:
    return np.asarray(ndtri((np.arange(2**16) + 0.5) / 2**16), dtype=np.float32)
