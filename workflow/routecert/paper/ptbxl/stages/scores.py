"""Score one fold's patients with ECG networks."""

from pathlib import Path

import polars as pl

from routecert.base.outputs import whole_or_nothing
from routecert.base.progress import track
from routecert.base.weights import load_weights
from routecert.paper.ptbxl.records.folds import Ecgs
from routecert.policies.networks.devices import choose_device
from routecert.policies.networks.xresnet import XResNet1d18


def ptbxl_scores(*, networks: list[Path], fold: Path, device: str, out: Path) -> None:
    """Write the logit of MI for each patient and network, with its `leads`, `seed` and name."""
    records = Ecgs.load([fold]).one_per_patient()
    tables = []
    for path in track(networks, "networks"):
        header, arrays = load_weights(path, "xresnet")
        network = XResNet1d18.from_arrays(arrays, choose_device(device))
        logits = pl.Series(network.score(records.millivolts(network.leads))[:, 0])
        tables.append(
            records.table.select(
                "ecg_id",
                "mi",
                network=pl.lit(path.stem),
                leads=network.leads,
                seed=header["seed"],
                logit=logits,
            )
        )
    with whole_or_nothing(out) as draft:
        pl.concat(tables).write_parquet(draft)
