"""Tables drawn from known laws, each of which calls for one way of buying."""

import numpy as np
import polars as pl


def sources_of(**costs):
    return {name: {"cost": cost} for name, cost in costs.items()}


def _table(ill, **columns):
    return pl.DataFrame(columns | {"y": np.where(ill, "ill", "well")})


def ladder(size, seed=0, share_ill=0.5, rough=0.45, fine=0.2):
    """A rough test that settles the clear cases, and a fine one that settles nearly all."""
    rng = np.random.default_rng(seed)
    ill = rng.random(size) < share_ill
    return _table(ill, rough=rng.normal(ill, rough), fine=rng.normal(ill, fine))


def parity(size, seed=0, bits=2, noise=8):
    """The class is the parity of the signs of the first columns. None of them helps alone."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, bits + noise))
    ill = ((x[:, :bits] > 0).sum(axis=1) % 2 == 1) ^ (rng.random(size) < 0.01)
    return _table(ill, **{f"x{at}": column for at, column in enumerate(x.T)})


def switch(size, seed=0, tests=3):
    """The site says which one of the tests tells anything."""
    rng = np.random.default_rng(seed)
    ill, site = rng.random(size) < 0.5, rng.integers(tests, size=size)
    useless = rng.random((tests, size)) < 0.5
    results = {
        f"t{at}": rng.normal(np.where(site == at, ill, useless[at]), 0.2) for at in range(tests)
    }
    return _table(ill, site=np.array(list("ABCDE"))[site], **results)
