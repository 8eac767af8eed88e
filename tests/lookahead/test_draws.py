import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from routecert.policies.lookahead.completion import Belief
from routecert.policies.lookahead.completions import draw_latents, inner_draws, outer_draws
from routecert.policies.lookahead.estimator import holding
from routecert.routing.draws import fold, fold_mask, normals, state_keys, uniforms
from routecert.routing.state import case_keys
from tiny import tiny_cases

KEYS = case_keys(0, range(20_000))


def splitmix64(seed, count):
    """The generator as it is usually written: a state that steps, in Python's own integers."""
    for _ in range(count):
        seed = (seed + 0x9E3779B97F4A7C15) % 2**64
        value = (seed ^ seed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
        yield value ^ value >> 31


@given(st.integers(0, 2**64 - 1))
def test_folding_gives_the_outputs_of_splitmix64(seed):
    assert fold(np.array([seed], np.uint64), np.arange(5)).tolist() == list(splitmix64(seed, 5))


def test_uniforms_are_uniform():
    assert stats.kstest(uniforms(fold(KEYS, 0)), "uniform").pvalue > 0.001


def test_normals_are_standard_and_uncorrelated():
    draws = normals(KEYS, 6)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(draws.T) - np.eye(6)).max() < 4 / np.sqrt(len(KEYS))


def test_every_pattern_of_many_sources_has_its_own_key():
    masks = (np.arange(2**12)[:, None] >> np.arange(12) & 1).astype(bool)
    assert len(set(fold_mask(KEYS[:1], masks).tolist())) == 2**12


def test_a_source_held_and_one_unavailable_give_different_keys():
    held = holding(tiny_cases(5), np.array([True, False, False]))
    missed = holding(tiny_cases(5, gaps=1), np.array([True, False, False]))
    assert (held.keys == missed.keys).all()
    assert (state_keys(held) != state_keys(missed)).all()


def test_no_draw_is_shared_between_candidates_or_with_the_completions():
    state = holding(tiny_cases(1), np.zeros(3, bool))
    keys = [inner_draws(state, 15).keys]
    keys += [outer_draws(state, group[None], np.arange(5), 5).keys for group in np.eye(3) > 0]
    assert len(set(np.hstack(keys).ravel().tolist())) == 30


def belief(count, shares):
    logits = torch.tensor(shares).log().expand(count, -1)
    mean = torch.full((count, 2), 3.0)
    return Belief(mean, torch.full_like(mean, np.log(4)), logits, torch.zeros(count, 1))


def test_latents_follow_the_belief_and_likely_classes_are_never_missed():
    shares = [0.83, 0.02, 0.15]
    draws = inner_draws(holding(tiny_cases(2000), np.zeros(3, bool)), 15)
    latent, classes, _ = draw_latents(belief(2000, shares), draws, spread=1)
    assert stats.kstest(latent.ravel(), "norm", (3, 2)).pvalue > 0.001
    assert stats.chisquare(classes.bincount(), 30_000 * np.array(shares)).pvalue > 0.001
    assert (classes.view(2000, 15) == 2).any(dim=1).all()


def test_no_spread_collapses_draws_to_the_mode():
    draws = inner_draws(holding(tiny_cases(10), np.zeros(3, bool)), 15)
    latent, classes, _ = draw_latents(belief(10, [0.3, 0.4, 0.3]), draws, spread=0)
    assert (latent == 3).all()
    assert (classes == 1).all()
