"""What `routecert run` prints in place of Snakemake's log: progress, causes and the verdict."""
