"""Checking the options against a log, and deciding which of its cases count as independent."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from routecert.base.arrays import Flags
from routecert.base.errors import InputError, RouteCertWarning
from routecert.certificate.options import Options, parse_options
from routecert.certificate.sample import Sample, one_case_a_unit, split_generator
from routecert.certification.methods.dispatch import fixed_cells
from routecert.logs.log import RouteLog
from routecert.stats.binomial import smallest_certifiable_group
from routecert.tables.names import name_of

MOST_CELLS = 5_000


@dataclass(frozen=True)
class Intake:
    """The cases to use (None: all), and the number of units if some unit has several cases."""

    used: Flags | None = None
    units: int | None = None

    @property
    def nominal(self) -> bool:
        """Whether dependent cases are counted as if they were independent."""
        return self.units is not None and self.used is None

    def of(self, sample: Sample) -> Sample:
        return sample if self.used is None else sample.keep(self.used)


def independent_cases(log: RouteLog, options: Options) -> Intake:
    """Take one random case of each unit, or all cases at the price of claiming no cap."""
    if not log.has("unit") or (units := log.terminal["unit"].n_unique()) == log.cases:
        return Intake()
    too_few = units < smallest_certifiable_group(options.alpha, options.delta)
    if options.units == "auto" and too_few:
        warnings.warn(
            f"{log.name}: the {log.cases:,} cases come from only {units:,} units, too few to "
            "certify anything. The certificate is nominal: it claims no cap.",
            RouteCertWarning,
            stacklevel=3,
        )
    if options.units == "nominal" or (options.units == "auto" and too_few):
        return Intake(None, units)
    wrong = Sample.of(log, options.target, paths=False).wrong
    return Intake(one_case_a_unit(log, split_generator(wrong, options.seed, purpose=1)), units)


def settle_options(given: Mapping[str, Any], log: RouteLog) -> Options:
    """Return the options with the target filled in, and names spelled as the log spells them."""
    options = parse_options(given)
    target = options.target
    if target is None:
        if not (log.has("label") or log.has("reference")):
            raise InputError(f"{log.name}: no label and no reference. One is needed to certify.")
        second_layer = options.screen or options.gamma
        target = "label" if log.has("label") and not second_layer else "reference"
    log.require(target)
    if target == "label" and (options.screen or options.gamma):
        raise InputError('screen and gamma add to a cap against the reference: target="reference".')
    if options.screen:
        log.require("label", "for the screen")
    if options.max_cost is not None:
        log.require("cost", "for max_cost")
    spelled = {
        "target": target,
        "class_alpha": _respelled(options.class_alpha, "class_alpha"),
        "inclusion_odds": _respelled(options.inclusion_odds, "inclusion_odds"),
        "cells": _respelled(options.cells, "cells"),
    }
    options = options.model_copy(update=spelled)
    for name in options.class_alpha or {}:
        if name not in log.classes:
            raise InputError(
                f"class_alpha names {name}, but the classes of {log.name} are "
                f"{', '.join(log.classes[:20])}."
            )
    _check_cells(options, log)
    return options


def _check_cells(options: Options, log: RouteLog) -> None:
    cells = fixed_cells(options)
    if cells.listed and (unlisted := [p for p in log.patterns if p not in cells.listed]):
        warnings.warn(
            f"{log.name}: cells does not list {len(unlisted):,} of the patterns, such as "
            f"{unlisted[0]}. Each is a cell of its own.",
            RouteCertWarning,
            stacklevel=4,
        )
    if (count := len({cells.cell_of(pattern) for pattern in log.patterns})) > MOST_CELLS:
        raise InputError(
            f"{log.name}: the patterns make {count:,} cells, and the limit is {MOST_CELLS:,}. "
            'Use cells="missing_count" or "backoff".'
        )


def _respelled(value: Any, option: str) -> Any:
    if not isinstance(value, dict):
        return value
    spelled = {name_of(key): _respelled(item, option) for key, item in value.items()}
    if len(spelled) < len(value):
        raise InputError(f"{option} names the same thing twice, among {', '.join(value)}.")
    return dict(sorted(spelled.items()))
