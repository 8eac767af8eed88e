"""A design that was chosen after folds 9 and 10 had been seen. It is nominal, and caps nothing."""

import polars as pl

from routecert.certificate.options import Options
from routecert.certification.api import certify
from routecert.paper.ptbxl.leads import PATTERNS


def two_lead_decisions(
    dev: pl.DataFrame, calibration: pl.DataFrame, test: pl.DataFrame, options: Options
) -> pl.DataFrame:
    """Return the test cases' stops when no path goes on to the chest leads.

    The certificate is not returned, since its guarantee does not hold for a design so chosen.
    """
    dev, calibration, test = (
        log.filter(pl.col("pattern") != PATTERNS[-1]) for log in (dev, calibration, test)
    )
    unlimited = options.model_copy(update={"max_cost": None}).model_dump()
    return certify(calibration, dev=dev, **unlimited).stops(test)
