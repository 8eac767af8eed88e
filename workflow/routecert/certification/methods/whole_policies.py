"""The default rule where cutoffs interact: certified stopping, and caps by class.

A cutoff then changes who reaches other cells, or who is answered in a class. So the design cases
give one sequence of complete policies, and a policy passes only if all of its cells and class caps
do. Such an intersection-union test needs no share of delta for each cell. Where no class is capped
a failing cell may be declined, so a part of delta also tests each cell by itself.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from routecert.base.arrays import Integers
from routecert.certificate.cells import CellMap
from routecert.certificate.options import Options
from routecert.certificate.records import FrontierPoint, Hypothesis
from routecert.certificate.replay import replay
from routecert.certificate.rule import Rule
from routecert.certificate.sample import Sample
from routecert.certification.methods.members import Trial, deploy_best, efficient
from routecert.certification.methods.outcome import Outcome, declining
from routecert.design.gates import Gates
from routecert.design.search import Aim, Search
from routecert.design.sequence import Candidate, build_sequence, starts_of_cell
from routecert.stats.binomial import p_value, smallest_certifiable_group
from routecert.stats.multiplicity import relay

MOST_DESIGN_ROWS = 30_000
MOST_CELLS = 32
BY_CELL = 0.2
# Limits on the cost, from the cost of the first rows (0) to that of the last (1).
_FRONTIER = (1.2, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1, 0.03)


def certify_whole_policies(
    sample: Sample, design: Sample, cells: CellMap, options: Options
) -> Outcome:
    """Build a sequence of policies on `design`, test it on `sample`, and deploy the best."""
    rng = np.random.default_rng(options.seed)
    blank = Rule(cells=cells, stops_early=options.stopping == "certified")
    gates = _gates(design, blank, sample.cases, options, rng)
    if gates is None:
        return Outcome(declining(blank), obstacle="No cell has enough cases to design a policy on.")
    search = Search(gates, rng)
    caps = [options.alpha] * len(gates.cells) + list((options.class_alpha or {}).values())
    aim = Aim(np.array(caps), options.delta, sample.cases, options.max_cost)
    centre = search.from_scratch(aim)
    sequence = build_sequence(search, centre, aim)
    if not sequence:
        return Outcome(declining(blank), obstacle=_no_promise(search, options))
    outcome = certify_sequence(sequence, sample, options)
    if not blank.stops_early or sample.cost is None:
        return replace(outcome, frontier=[])
    return replace(outcome, frontier=_frontier(search, centre, aim, sample, outcome))


def certify_sequence(sequence: Sequence[Candidate], sample: Sample, options: Options) -> Outcome:
    """Test a sequence that was built without `sample`."""
    trials, tests = [], []
    for number, candidate in enumerate(sequence, start=1):
        trial, its_tests = _try(f"policy {number}", candidate.rule, sample, options)
        trials.append(trial)
        tests.append(its_tests)

    # A link of a chain is a list of tests that must all pass.
    chains = [tests]
    weights = [np.array([candidate.weight for candidate in sequence])]
    cells = sorted({cell for candidate in sequence for cell in candidate.rule.answering})
    if len(cells) > 1 and not options.class_alpha:
        chains += [[[test] for own in tests for test in own if test.cell == cell] for cell in cells]
        starts = [starts_of_cell(sequence, cell) for cell in cells]
        scale = BY_CELL / (1 - BY_CELL) * weights[0].sum() / sum(each.sum() for each in starts)
        weights += [scale * each for each in starts]
    p = [np.array([max(test.p_value for test in link) for link in chain]) for chain in chains]

    verdicts: dict[Hypothesis, tuple[bool, float]] = {}
    for chain, results in zip(chains, relay(p, weights, options.delta), strict=True):
        for link, passed, level in zip(chain, *results, strict=True):
            for test in link:
                verdicts[test] = max(verdicts.get(test, (False, 0.0)), (bool(passed), float(level)))
    certified = [[t.cell for t in own if verdicts[t][0] and t.cell is not None] for own in tests]
    hypotheses = [
        test.model_copy(update={"passed": passed, "level": level})
        for test, (passed, level) in verdicts.items()
    ]
    outcome = deploy_best(trials, certified, hypotheses, options)
    if any(certified):
        return outcome
    return replace(outcome, obstacle=_nearest_miss(tests[int(p[0].argmin())]))


def _gates(
    design: Sample, blank: Rule, tested: int, options: Options, rng: np.random.Generator
) -> Gates | None:
    if not (design.cases and tested):
        return None
    most = max(MOST_DESIGN_ROWS // (int(design.step.max()) + 1), 2000)
    if design.cases > most:
        design, _ = design.carve(most, rng)
    fewest = smallest_certifiable_group(options.alpha, options.delta) * design.cases / tested
    sizes = sorted((rows.size for rows in design.rows_by_cell(blank.cells).values()), reverse=True)
    if sizes[0] < fewest:
        return None
    cells = sum(size >= fewest for size in sizes)
    return Gates(design, blank, list(options.class_alpha or {}), min(cells, MOST_CELLS))


def _try(name: str, rule: Rule, sample: Sample, options: Options) -> tuple[Trial, list[Hypothesis]]:
    """Return a policy's counts and its tests, before any level has reached them."""
    stops = replay(rule, sample)
    trial = Trial(name, rule, stops.counts(), sample.cases, stops.mean_cost)

    def test(answered: int, wrong: int, alpha: float, **subject: str) -> Hypothesis:
        p = float(p_value(answered, wrong, alpha))
        counts = {"answered": answered, "wrong": wrong, "alpha": alpha, "p_value": p}
        return Hypothesis.model_validate(
            {"member": name, **subject, **counts, "level": 0, "passed": False}
        )

    tests = [test(*trial.counts.get(c, (0, 0)), options.alpha, cell=c) for c in rule.answering]
    for capped, cap in (options.class_alpha or {}).items():
        among = stops.answered & (sample.target[stops.row] == sample.classes.index(capped))
        tests.append(test(int(among.sum()), int(stops.wrong[among].sum()), cap, true_class=capped))
    return trial, tests


def _no_promise(search: Search, options: Options) -> str:
    if search.least_cost > (math.inf if options.max_cost is None else options.max_cost):
        return f"The first rows already cost {search.least_cost:.4g} on average, above max_cost."
    return "On the design cases, no policy had a fair chance of passing."


def _nearest_miss(tests: list[Hypothesis]) -> str:
    worst = max(tests, key=lambda test: test.p_value)
    where = f"the cell {worst.cell}" if worst.cell else f"the class {worst.true_class}"
    return (
        f"The policy that came nearest failed on {where}: {worst.wrong:,} wrong of "
        f"{worst.answered:,} answered, against a cap of {worst.alpha:g}."
    )


def _frontier(
    search: Search, centre: Integers, aim: Aim, sample: Sample, outcome: Outcome
) -> list[FrontierPoint]:
    """Return the deployed policy among estimates of what other cost limits would answer."""
    points = [
        FrontierPoint(mean_cost=m.mean_cost or 0, answered_share=m.answered_share, certified=True)
        for m in outcome.members
        if m.name == outcome.member
    ]
    settings = (
        search.from_scratch(replace(aim, max_cost=None)) if aim.max_cost is not None else centre
    )
    for share in _FRONTIER:
        limit = search.least_cost + share * (search.full_cost - search.least_cost)
        within = replace(aim, max_cost=limit, boldness=1)
        settings = search.adapt(settings, within)
        stops = replay(search.gates.rule(settings), sample)
        answered, cost = float(stops.answered.mean()), stops.mean_cost or 0
        points.append(FrontierPoint(mean_cost=cost, answered_share=answered, certified=False))
    kept = efficient(points)
    kept += [point for point in points if point.certified and point not in kept]
    return sorted(kept, key=lambda point: point.mean_cost)
