"""Route a study's dev cases with each variant of the completion model. See docs/evidence."""

import argparse
from pathlib import Path

import numpy as np
import torch
from lookahead_study import coalition, prepared

from routecert.policies.lookahead.completion import train_completion
from routecert.policies.lookahead.model_settings import CompletionSettings, ReferenceSettings
from routecert.policies.lookahead.reference import train_reference
from routecert.policies.lookahead.routers.coalition import load
from routecert.routing.loop import route

CPU = torch.device("cpu")
VARIANTS = {
    "mixture": CompletionSettings(),
    "conditional": CompletionSettings(variant="conditional"),
    "paper": CompletionSettings(preset="paper"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configfile", nargs="?", type=Path, help="by default, the digits study")
    splits, terms = prepared(parser.parse_args().configfile)
    train, dev = splits["train"], splits["dev"]
    reference = train_reference(train, ReferenceSettings(), 0, CPU)
    print("| Completions | Bought nothing | Set holds reference | Not reference | Wrong | Cost |")
    for name, settings in VARIANTS.items():
        spec, arrays = coalition(reference, train_completion(train, settings, 0, CPU), terms)
        router = load(spec, arrays, "cpu")
        ends = route(spec, router, dev).group_by("case_id", maintain_order=True).last()
        answers = router.look.reference.probabilities(dev.blocks, dev.available).argmax(axis=1)
        sets = ends.select(f"in_residual_{label}" for label in dev.classes).to_numpy()
        shares = [
            (ends["cost"] == 0).mean(),
            sets[np.arange(len(dev)), answers].mean(),
            (ends["prediction"].to_numpy() != np.array(dev.classes)[answers]).mean(),
            (ends["prediction"] != ends["label"]).mean(),
        ]
        cells = [name, *(f"{share:.1%}" for share in shares), f"{ends['cost'].mean():.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"The reference is wrong on {(answers != dev.labels).sum()} of {len(dev)} dev cases.")


if __name__ == "__main__":
    main()
