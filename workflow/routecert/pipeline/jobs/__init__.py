"""What stands between a Snakemake rule and its stage: launching, cache keys, provenance."""
