"""Fit the learned router: a classifier for any pattern, a few stops, and the values between."""

import logging
from dataclasses import replace

import numpy as np
import torch

from routecert.base.arrays import Arrays, Flags
from routecert.base.errors import InputError
from routecert.base.weights import nest
from routecert.data.cases import Cases
from routecert.policies.learned import training
from routecert.policies.learned.classifier import Classifier
from routecert.policies.learned.held_out import HeldOut
from routecert.policies.learned.menu import Menu
from routecert.policies.learned.search import BasketSearch
from routecert.policies.learned.settings import LearnedSettings
from routecert.policies.learned.values import Endings
from routecert.routing.spec import PolicySpec
from routecert.routing.terms import Terms

# Little noise keeps a threshold sharp; much noise carries over better to new subjects.
_NOISES = (0.2, 0.9)
_FIRST_RATE, _SECOND_RATE = 0.005, 0.003
_MOST_TRAINING_CASES_IN_SEARCH, _MOST_DEV_CASES_IN_SEARCH = 3000, 1000
_FEWEST_TRAINING_CASES = 10

_log = logging.getLogger(__name__)


def fit_router(
    train: Cases,
    dev: Cases,
    terms: Terms,
    settings: LearnedSettings,
    seed: int,
    device: torch.device,
) -> tuple[PolicySpec, Arrays]:
    """Return a fitted policy. Dev cases help to choose the stops and the price, and fit nothing."""
    _check(train, terms)
    rng = np.random.default_rng(seed)
    starts = np.array(terms.starts())
    folds = training.deal_folds(train, settings.folds, rng)
    blank = training.untrained(train, int(folds.max()) + 1, settings.width, rng)

    rows = rng.permutation(len(train))[:_MOST_TRAINING_CASES_IN_SEARCH]
    splits = train.take(rows), dev.take(rng.permutation(len(dev))[:_MOST_DEV_CASES_IN_SEARCH])
    networks = np.concatenate([folds[rows], np.arange(len(splits[1])) % blank.networks])
    start_of = rng.integers(len(starts), size=len(networks))
    calibration_cases = settings.calibration_cases or (len(train) + len(dev)) // 2

    def search_with(classifier: Classifier) -> BasketSearch:
        cases = HeldOut(classifier, terms, splits, networks, start_of)
        return BasketSearch(cases, settings, calibration_cases)

    def draw_any(rng: np.random.Generator, count: int) -> Flags:
        bought = rng.random((count, starts.shape[1])) < rng.random((count, 1))
        return np.asarray(_draw(starts, rng, count) | bought)

    every_source = np.ones(starts.shape[1], bool)
    courses = [
        training.Course(every_source, draw_any, settings.steps, _FIRST_RATE, noise, seed + 1)
        for noise in _NOISES
    ]
    trials = [(*training.train(blank, train, folds, course, device), course) for course in courses]
    _, classifier, course = min(trials, key=lambda trial: trial[0])
    search = search_with(classifier)
    plan = search.best()

    menu, _ = search.induction.solve(plan.stops, plan.price)
    practised = np.repeat(menu.baskets, np.where(menu.stops, 4, 1), axis=0)
    course = replace(
        course,
        sources=np.asarray(np.vstack([menu.baskets, starts]).any(axis=0)),
        draw=lambda rng, count: _draw(starts, rng, count) | _draw(practised, rng, count),
        steps=settings.steps // 2 + 1,
        rate=_SECOND_RATE,
        seed=seed + 2,
    )
    _, classifier = training.train(classifier, train, folds, course, device)
    final = search_with(classifier)
    final.gain = search.gain
    plan = final.settled(plan)
    menu, endings = final.induction.solve(plan.stops, plan.price)
    _describe(terms, menu, endings)

    spec = PolicySpec(
        name="learned",
        classes=train.classes,
        widths=train.widths,
        terms=terms,
        seed=seed,
        settings=settings.model_dump(mode="json"),
    )
    return spec, nest("classifier", classifier.to_arrays()) | nest("menu", vars(menu))


def _draw(masks: Flags, rng: np.random.Generator, count: int) -> Flags:
    return masks[rng.integers(len(masks), size=count)]


def _describe(terms: Terms, menu: Menu, endings: Endings) -> None:
    for index in np.unique(endings.baskets):
        ended = endings.baskets == index
        _log.info(
            "Stops after buying %s: %.1f%% of held-out cases, error about %.3f, mean cost %.4g",
            "+".join(np.array(terms.sources)[menu.baskets[index]]) or "nothing",
            100 * ended.mean(),
            endings.error[ended].mean(),
            endings.spent[ended].mean(),
        )


def _check(train: Cases, terms: Terms) -> None:
    if terms.sources != train.sources:
        raise InputError(
            f"Costs are given for {', '.join(terms.sources)}, but the cases have "
            f"{', '.join(train.sources)}. Give one cost for each source, in that order."
        )
    if len(train) < _FEWEST_TRAINING_CASES:
        raise InputError(
            f"There are {len(train)} training cases; the learned router needs at least "
            f"{_FEWEST_TRAINING_CASES}."
        )
