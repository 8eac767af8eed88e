"""What Snakemake needs: stages, study settings, code hashes and provenance."""
