"""Time the plain look-ahead, the tuned one and the learned router. See docs/evidence.

All three route the same dev cases of the embedded digits. The look-ahead's models have the paper's
sizes; their training is cut short, since a pass costs the same however long it was trained.
"""

import argparse
import json
import platform
import resource
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from lookahead_study import coalition, prepared

from routecert.base.outputs import write_text
from routecert.policies.learned.fitting import fit_router
from routecert.policies.learned.router import load as load_learned
from routecert.policies.learned.settings import LearnedSettings
from routecert.policies.lookahead.completion import train_completion
from routecert.policies.lookahead.model_settings import CompletionSettings, ReferenceSettings
from routecert.policies.lookahead.passes import has_bfloat16
from routecert.policies.lookahead.plain import PlainCoalition
from routecert.policies.lookahead.reference import train_reference
from routecert.policies.lookahead.routers.coalition import load as load_tuned
from routecert.policies.networks.tiles import packed
from routecert.routing.loop import route
from routecert.routing.terms import Terms

CPU = torch.device("cpu")
BATCH = 512
ROUTE = ["case_id", "step", "pattern", "prediction"]


def timed(clock, work, seconds=0.0):
    """Return the result of the work and its mean time, repeating it for at least so long."""
    start, calls = clock(), 0
    while not calls or clock() - start < seconds:
        result, calls = work(), calls + 1
    return result, (clock() - start) / calls


def paper_size_models(train, epochs):
    """The paper's own completion variant collapses, and a route that buys nothing is no test."""
    reference = ReferenceSettings(preset="paper", epochs=epochs, batch_size=64, dropout=0)
    completion = CompletionSettings(latent=64, hidden=256, epochs=4 * epochs, learning_rate=0.003)
    return train_reference(train, reference, 0, CPU), train_completion(train, completion, 0, CPU)


def learned_router(train, dev, terms, settings):
    spec, arrays = fit_router(train, dev, terms, settings, 0, CPU)
    return spec, load_learned(spec, arrays, "cpu")


def peak_gflops(clock, dtype):
    """Return the best rate of a large matrix product, by torch's default library or by oneDNN."""
    layer = torch.nn.Linear(1024, 1024, dtype=dtype).requires_grad_(False)
    values = torch.randn(2048, 1024, dtype=dtype)
    products = [partial(each, values) for each in (layer, packed(torch.nn.Sequential(layer)))]
    best = min(timed(clock, product, 0.05)[1] for product in products for _ in range(8))
    return 2 * 2048 * 1024**2 / best / 1e9


def flops_of_a_pass(reference, every_token):
    """Count the linear layers of the transformer alone: no attention, completion or padding."""
    settings, tokens = reference.settings, len(reference.layout.sources) + 1
    updated = tokens * settings.layers - (0 if every_token else tokens - 1)
    products = 2 * tokens * settings.layers + (2 + 2 * settings.expansion) * updated
    return 2 * products * settings.width**2


def share_of_same_routes(log, other):
    paths = [each.select(ROUTE).rows_by_key("case_id") for each in (log, other)]
    return float(np.mean([path == paths[1][case] for case, path in paths[0].items()]))


def look_aheads(clock, models, terms, cases):
    """Return the figures of the plain and the tuned look-ahead, and of bfloat16 if it is native."""
    precisions = {"plain": "float32", "tuned": "float32"}
    if has_bfloat16():
        precisions["tuned_bfloat16"] = "bfloat16"
    peaks = {name: peak_gflops(clock, getattr(torch, name)) for name in set(precisions.values())}
    figures, logs = {}, {}
    for name, precision in precisions.items():
        spec, arrays = coalition(*models, terms, precision=precision)
        plain = name == "plain"
        router = PlainCoalition(spec, arrays) if plain else load_tuned(spec, arrays, "cpu")
        alone, seconds_alone = one_at_a_time(clock, spec, router, cases)
        counter = router if plain else router.look
        counter.passes = 0
        logs[name], seconds = timed(clock, partial(route, spec, router, cases))
        gflops = counter.passes * flops_of_a_pass(models[0], plain) / seconds / 1e9
        figures[name] = {
            "ms_per_case": 1000 * seconds / len(cases),
            "ms_alone": 1000 * seconds_alone,
            "passes_per_case": counter.passes / len(cases),
            "microseconds_per_pass": 1e6 * seconds / counter.passes,
            "gflops": gflops,
            "peak_gflops": peaks[precision],
            "share_of_peak": gflops / peaks[precision],
            "share_of_routes_as_plain": share_of_same_routes(logs[name], logs["plain"]),
            "same_log_alone": alone == logs[name].head(len(alone)).rows(),
        }
    return figures


def one_at_a_time(clock, spec, router, cases, count=8):
    """Return the log rows of the first few cases, each routed alone, and the mean time of one."""
    singles = [cases.take(slice(row, row + 1)) for row in range(min(count, len(cases)))]
    route(spec, router, singles[0])
    logs, seconds = timed(clock, lambda: [route(spec, router, case) for case in singles], 0.3)
    return [row for log in logs for row in log.rows()], seconds / len(singles)


def ms_per_case(clock, spec, router, cases, count):
    """Time so many cases, in batches as the workflow makes them. Repeated cases get new ids."""

    def work():
        for start in range(0, count, BATCH):
            numbers = np.arange(start, min(start + BATCH, count))
            batch = cases.take(numbers % len(cases))
            route(spec, router, replace(batch, ids=numbers.astype(str).astype(object)))

    return 1000 * timed(clock, work, 0.3)[1] / count


def with_sources(cases, count):
    """Cut the same 649 columns into so many sources."""
    blocks = np.array_split(np.hstack(cases.blocks), count, axis=1)
    return replace(
        cases,
        sources=tuple(f"s{source}" for source in range(count)),
        blocks=tuple(np.ascontiguousarray(block) for block in blocks),
        available=np.ones((len(cases), count), bool),
    )


def growth_with_sources(clock, train, dev, sources, count):
    """All sources cost 1 here, which leaves the least to prune."""
    train, dev = with_sources(train, sources), with_sources(dev, sources)
    terms = Terms(costs=dict.fromkeys(train.sources, 1))
    spec, arrays = coalition(*paper_size_models(train, epochs=2), terms)
    tuned = load_tuned(spec, arrays, "cpu")
    seconds = timed(clock, partial(route, spec, tuned, dev.take(slice(count))))[1]
    learned = learned_router(train, dev, terms, LearnedSettings(steps=100))
    return {
        "tuned": 1000 * seconds / count,
        "tuned_passes_per_case": tuned.look.passes / count,
        "learned": ms_per_case(clock, *learned, dev, 4 * BATCH),
    }


def measure(clock, count):
    splits, terms = prepared()
    train = splits["train"]
    dev = splits["dev"].take(np.random.default_rng(0).permutation(len(splits["dev"])))
    cases = dev.take(slice(count))
    yield "cases", len(cases)
    models = paper_size_models(train, epochs=6)
    routers = look_aheads(clock, models, terms, cases)
    learned = learned_router(train, dev, terms, LearnedSettings())
    alone, seconds_alone = one_at_a_time(clock, *learned, cases)
    log, seconds = timed(clock, partial(route, *learned, cases), 1)
    routers["learned"] = {
        "ms_per_case": 1000 * seconds / len(cases),
        "ms_alone": 1000 * seconds_alone,
        "same_log_alone": alone == log.head(len(alone)).rows(),
    }
    times = {name: figures["ms_per_case"] for name, figures in routers.items()}
    yield "ms_per_case", times
    yield "times_as_fast_as_plain", {name: times["plain"] / ms for name, ms in times.items()}
    yield "same_routes", routers["tuned"]["share_of_routes_as_plain"] == 1
    yield from routers.items()
    spec, arrays = coalition(*models, terms)
    tuned = load_tuned(spec, arrays, "cpu")
    by_cases = {"tuned": {}, "learned": {}}
    for cases_timed in (100, 1000, 10_000, 100_000):
        by_cases["learned"][cases_timed] = ms_per_case(clock, *learned, dev, cases_timed)
    by_cases["tuned"][count] = times["tuned"]
    seconds = timed(clock, partial(route, spec, tuned, dev))[1]
    by_cases["tuned"][len(dev)] = 1000 * seconds / len(dev)
    yield "ms_per_case_by_cases", by_cases
    gflops = tuned.look.passes * flops_of_a_pass(models[0], every_token=False) / seconds / 1e9
    yield "tuned_share_of_peak_on_all_dev_cases", gflops / routers["tuned"]["peak_gflops"]
    few = max(1, count // 5)
    by_sources = {n: growth_with_sources(clock, train, dev, n, few) for n in (3, 6, 10, 16)}
    yield "ms_per_case_by_sources", by_sources
    unit = 1 if sys.platform == "darwin" else 1024
    yield "peak_memory_mb", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40, help="how many cases all routers share")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks/routing.json"))
    parser.add_argument(
        "--cpu-time",
        action="store_true",
        help="on a busy machine: one thread and its CPU time, not two threads and the wall clock",
    )
    arguments = parser.parse_args()
    if arguments.cases < 1:
        parser.error("--cases must be at least 1")
    torch.set_num_threads(1 if arguments.cpu_time else 2)
    results = {
        "machine": f"{platform.machine()}, {torch.backends.cpu.get_cpu_capability()}",
        "torch": torch.__version__,
        "threads": torch.get_num_threads(),
        "clock": "cpu" if arguments.cpu_time else "wall",
    }
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    for name, value in measure(clock, arguments.cases):
        results[name] = value
        print(f"{name}: {json.dumps(value)}", flush=True)
    write_text(arguments.out, json.dumps(results, indent=2) + "\n")
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
