"""What Snakemake needs: stages, study settings, code hashes and provenance."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IN_A_WHEEL = _PACKAGE / "share" / "Snakefile"

SNAKEFILE = _IN_A_WHEEL if _IN_A_WHEEL.is_file() else _PACKAGE.parents[1] / "Snakefile"
