"""From cases to a rule: settle the cells and the screen, then run the method that was named."""

from dataclasses import replace

import numpy as np

from routecert.certificate.cells import CellMap, back_off
from routecert.certificate.options import CONTROLS, FAMILIES, Options
from routecert.certificate.replay import single_classes
from routecert.certificate.rule import PredictionSets, Rule
from routecert.certificate.sample import Sample, split_generator
from routecert.certification.methods.families import certify_paper_family
from routecert.certification.methods.outcome import Outcome
from routecert.certification.methods.sets import calibrate_sets, certify_sets
from routecert.certification.methods.split import certify_by_halves
from routecert.certification.methods.walk import certify_by_walking
from routecert.certification.methods.whole_policies import certify_whole_policies
from routecert.stats.binomial import exact, smallest_certifiable_group


def run_method(
    sample: Sample, dev: Sample | None, options: Options, labelled: Sample | None = None
) -> Outcome:
    """Certify a sample of independent cases. `labelled` is the same cases against the label.

    Whatever shapes a hypothesis is taken from `dev` or carved off here, before anything is tested.
    """
    splits = split_generator(sample.wrong, options.seed)
    design = dev
    kept = np.ones(sample.cases, bool)
    if design is None and (share := _share_to_carve(options)):
        kept = splits.permutation(sample.cases) >= int(share * sample.cases)
        design, sample = sample.keep(~kept), sample.keep(kept)
    cells = _cells(options, design, sample.cases)

    screen = None
    if options.screen and labelled is not None:
        labelled = labelled.keep(kept)
        if options.method == "sets":
            screen = calibrate_sets(labelled, cells, exact(options.alpha))
        else:
            # A screen thins the cells, so it must be in place before they are tested.
            screens = splits.permutation(sample.cases) < sample.cases // 3
            screen = calibrate_sets(labelled.keep(screens), cells, exact(options.alpha))
            sample = _screened(sample.keep(~screens), cells, screen)
            design = _screened(design, cells, screen) if design else None

    if options.method == "sets":
        outcome = certify_sets(sample, cells, options)
    elif options.method in (*FAMILIES, *CONTROLS):
        outcome = certify_paper_family(sample, design, cells, options)
    elif options.method != "auto":
        outcome = certify_by_halves(sample, cells, options, splits)
    elif design and tests_whole_policies(options):
        outcome = certify_whole_policies(sample, design, cells, options)
    else:
        outcome = certify_by_walking(sample, design, cells, options, splits)
    if screen is None:
        return outcome
    return replace(outcome, rule=Rule(**(dict(outcome.rule) | {"screen": screen})))


def tests_whole_policies(options: Options) -> bool:
    """Tell whether the default rule must test complete policies, and not cell by cell."""
    return options.method == "auto" and (
        options.stopping == "certified" or bool(options.class_alpha)
    )


def fixed_cells(options: Options) -> CellMap:
    """Return the cells that the options name, unless they are to be chosen by backoff."""
    if options.scope == "pooled":
        return CellMap(kind="pooled")
    if isinstance(options.cells, dict):
        return CellMap(listed=options.cells)
    return CellMap(kind=options.cells)


def _share_to_carve(options: Options) -> float:
    """Return the share of the log that stands in for a dev log."""
    if tests_whole_policies(options):
        return 0.3
    given_grid = options.cutoffs and not options.may_continue and options.method == "grid_holm"
    if options.method in FAMILIES and not given_grid:
        return 0.5
    return 0.15 if fixed_cells(options).kind == "backoff" else 0.0


def _cells(options: Options, design: Sample | None, cases: int) -> CellMap:
    cells = fixed_cells(options)
    if cells.kind != "backoff" or design is None or not design.cases:
        return cells
    enough = options.min_cell_cases or 5 * smallest_certifiable_group(options.alpha, options.delta)
    rows = design.pattern if options.stopping == "certified" else design.pattern[design.last]
    expected = np.bincount(rows, minlength=len(design.patterns)) * cases / design.cases
    return back_off(dict(zip(design.patterns, expected.tolist(), strict=True)), enough)


def _screened(sample: Sample, cells: CellMap, screen: PredictionSets) -> Sample:
    single, answer = single_classes(Rule(cells=cells), screen, sample, np.arange(sample.cases))
    return sample.keep(single & (answer == sample.prediction))
