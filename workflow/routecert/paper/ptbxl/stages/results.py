"""Put the ECG study's designs side by side on the test fold."""

from pathlib import Path

import polars as pl

from routecert.base.outputs import whole_or_nothing
from routecert.certificate.certificate import Certificate
from routecert.paper.ptbxl.outcomes import headline
from routecert.paper.ptbxl.revised import two_lead_decisions


def ptbxl_results(
    *, paper: Path, deployed: Path, capped: Path, routes: list[Path], out: Path
) -> None:
    """Write a row for each design. `routes` are the dev, calibration and test logs."""
    dev, calibration, test = map(pl.read_parquet, routes)
    certificate = Certificate.load(deployed)
    decisions = {
        "paper's protocol": pl.read_csv(paper),
        "deployed": certificate.stops(test),
        "class-capped": Certificate.load(capped).stops(test),
        "two leads (nominal)": two_lead_decisions(dev, calibration, test, certificate.options),
    }
    table = pl.DataFrame([{"design": name} | headline(rows) for name, rows in decisions.items()])
    with whole_or_nothing(out) as draft:
        table.write_csv(draft)
    print(table.select("design", "answered_share", "risk", "mean_cost", "^mi_.*$"))
