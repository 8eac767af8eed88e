from dataclasses import replace

import numpy as np
import pytest
import torch
from pydantic import ValidationError
from torch import nn

from routecert.base.errors import InputError
from routecert.policies.lookahead.completion import random_patterns, train_completion
from routecert.policies.lookahead.completions import draw_latents, inner_draws
from routecert.policies.lookahead.estimator import holding
from routecert.policies.lookahead.model_settings import (
    CompletionSettings,
    ReferenceSettings,
    Schedule,
)
from routecert.policies.lookahead.passes import ReferencePasses
from routecert.policies.lookahead.reference import (
    FusionTransformer,
    Layer,
    load_reference,
    train_reference,
)
from routecert.policies.networks.columns import NormalScores, Ramps, narrow_sources, tree_steps
from routecert.policies.networks.devices import choose_device
from routecert.policies.networks.storage import Layout
from routecert.policies.networks.tiles import in_tiles
from routecert.policies.networks.training import fit, seeded
from tiny import tiny_cases, tiny_models, xor_cases

CPU = torch.device("cpu")


def test_the_paper_preset_has_the_papers_sizes_and_yields_to_single_keys():
    reference = ReferenceSettings(preset="paper", epochs=2)
    completion = CompletionSettings(preset="paper")
    assert (reference.width, reference.heads, reference.layers, reference.epochs) == (256, 8, 3, 2)
    assert (completion.latent, completion.hidden, completion.epochs) == (64, 256, 80)
    assert (completion.beta, completion.hide, completion.cold) == (0.1, 0.4, 0.15)
    assert ReferenceSettings(**reference.model_dump()) == reference


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"width": 30, "heads": 4}, "multiple of heads"),
        ({"widht": 8}, "widht"),
        ({"epochs": 0}, "epochs"),
    ],
)
def test_impossible_settings_are_named(keys, named):
    with pytest.raises(ValidationError, match=named):
        ReferenceSettings(**keys)


def test_an_unknown_device_is_named():
    with pytest.raises(InputError, match='"gpu"'):
        choose_device("gpu")


def test_a_layer_computes_what_torchs_own_does():
    with seeded(0):
        ours = Layer(ReferenceSettings(width=16, heads=4)).eval()
        theirs = nn.TransformerEncoderLayer(16, 4, 32, batch_first=True, norm_first=True).eval()
        tokens = torch.randn(5, 4, 16)
    attention = theirs.self_attn
    attention.in_proj_weight.data = torch.cat([ours.query.weight, ours.key_value.weight])
    attention.in_proj_bias.data = torch.cat([ours.query.bias, ours.key_value.bias])
    for target, source in [
        (attention.out_proj, ours.mix),
        (theirs.linear1, ours.expand),
        (theirs.linear2, ours.contract),
    ]:
        target.load_state_dict(source.state_dict())
    torch.testing.assert_close(ours(tokens, 4), theirs(tokens))
    torch.testing.assert_close(ours(tokens, 1), theirs(tokens)[:, :1])


def test_the_reference_ignores_the_block_of_an_unavailable_source_and_still_answers():
    passes = ReferencePasses(load_reference(tiny_models() / "reference.safetensors"), CPU)
    cases = tiny_cases(300)
    available = np.tile([False, True, True], (300, 1))
    answers = passes.probabilities(cases.blocks, available)
    assert (
        answers == passes.probabilities((cases.blocks[0] + 5, *cases.blocks[1:]), available)
    ).all()
    assert (answers.argmax(axis=1) == cases.labels).mean() > 0.92


def test_at_the_papers_size_a_case_alone_has_the_same_bits_as_in_a_batch():
    cases = tiny_cases(40)
    with seeded(0):
        model = FusionTransformer(
            Layout.of(cases), [False] * 3, ReferenceSettings(preset="paper", layers=2)
        )
    passes = ReferencePasses(model, CPU)
    together = passes.probabilities(cases.blocks, cases.available)
    alone = cases.take(slice(33, 34))
    assert (passes.probabilities(alone.blocks, alone.available) == together[33]).all()


def test_the_reference_finds_a_rare_class_beyond_a_sharp_threshold():
    def relabelled(cases):
        return replace(cases, labels=(cases.blocks[2][:, 0] > 4).astype(np.int64))

    train, test = relabelled(tiny_cases(800)), relabelled(tiny_cases(4000, seed=1))
    settings = ReferenceSettings(width=16, layers=1, epochs=20, learning_rate=0.01)
    passes = ReferencePasses(train_reference(train, settings, 0, CPU), CPU)
    wrong = passes.probabilities(test.blocks, test.available).argmax(axis=1) != test.labels
    assert wrong.sum() < 0.1 * test.labels.sum()


def test_the_tree_finds_a_threshold_that_matters_only_beyond_another():
    table = np.random.default_rng(0).random((3000, 3), np.float32)
    first, second, idle = tree_steps(table, ((table[:, 0] > 0.9) & (table[:, 1] < 0.4)).astype(int))
    assert first == [pytest.approx((0.9, 0.9), abs=0.01)]
    assert second == [pytest.approx((0.4, 0.4), abs=0.02)]
    assert idle == []


def test_a_category_of_many_levels_leaves_its_source_narrow():
    numbers = np.random.default_rng(0).normal(size=(200, 40))
    blocks = (np.column_stack([numbers[:, 0], np.tile(np.eye(40), (5, 1))]), numbers, np.eye(200))
    assert narrow_sources(replace(tiny_cases(200), blocks=blocks)) == (True, False, False)


def test_ramps_rise_between_quantiles_and_at_steps():
    ramps = Ramps(1, bins=2)
    ramps.adapt(np.arange(5, dtype=np.float32)[:, None], [[(3.0, 3.5)]])
    expected = [[0, 0, 0, 0], [0.5, 0, 0, 0], [1, 0.75, 1, 0]]
    assert ramps(torch.tensor([[-1.0], [1.0], [3.5]])).tolist() == expected


def test_normal_scores_undo_skew_and_give_back_discrete_values():
    random = np.random.default_rng(0)
    normal = random.normal(size=2000)
    block = torch.tensor(np.column_stack([np.exp(normal), random.random(2000) < 0.2])).float()
    ranks = NormalScores(2)
    ranks.adapt(block.numpy())
    scores = ranks(block)
    assert np.median(np.abs(scores[:, 0].numpy() - normal)) < 0.06
    back = ranks.inverse(scores + torch.tensor([0, 0.3]))
    assert (back[:, 0] / block[:, 0] - 1).abs().median() < 0.01
    assert (back[:, 1] == block[:, 1]).all()


@pytest.mark.parametrize(
    ("variant", "diverse"), [("mixture", True), ("conditional", True), ("observed", False)]
)
def test_only_a_posterior_that_sees_the_whole_case_learns_to_draw_a_fair_bit(variant, diverse):
    settings = CompletionSettings(
        variant=variant, latent=4, hidden=32, epochs=40, learning_rate=0.01, normal_scores=False
    )
    model = train_completion(xor_cases(512), settings, 0, CPU)
    state = holding(xor_cases(50, seed=1), np.array([True, False]))
    blocks, held = [torch.tensor(block) for block in state.blocks], torch.tensor(state.held)
    with torch.no_grad():
        belief = model.believe(blocks, held, torch.zeros_like(held))
        bits = model.decoders[1](model.hidden(*draw_latents(belief, inner_draws(state, 15), 1)))
    assert bits.std() > 0.8 if diverse else bits.std() < 0.3


def test_the_papers_training_patterns_are_cold_as_often_as_it_says():
    with seeded(0):
        shown = random_patterns(20_000, 10, CompletionSettings(preset="paper"))
    warm = shown.any(dim=1)
    assert warm.float().mean() == pytest.approx(0.85, abs=0.01)
    assert shown[warm].float().mean() == pytest.approx(0.6, abs=0.01)


def test_an_epoch_visits_every_case_once_in_batches_of_nearly_one_size():
    model, batches = nn.Linear(1, 1), []

    def loss(rows):
        batches.append(rows)
        return model.weight.square().sum()

    fit(model, loss, 9, Schedule(epochs=1, batch_size=4), "line")
    assert [len(rows) for rows in batches] == [3, 3, 3]
    assert sorted(torch.cat(batches).tolist()) == list(range(9))


def test_divergence_is_reported_with_the_way_out():
    model = nn.Linear(1, 1)
    with pytest.raises(InputError, match=r"line diverged in epoch 1\. Lower its learning_rate"):
        fit(model, lambda rows: model.weight.sum() * np.inf, 4, Schedule(), "line")


@pytest.mark.parametrize("count", [0, 3, 4, 9])
def test_every_tile_has_one_shape(count):
    shapes = set()

    def double(tile):
        shapes.add(tile.shape)
        return 2 * tile

    assert in_tiles(double, 4, torch.arange(count)).tolist() == list(range(0, 2 * count, 2))
    assert shapes == {(4,)}
