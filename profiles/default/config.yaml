# Snakemake reads this on every run. Its keys would override those of `--profile slurm`, so it
# holds only what is right everywhere.
rerun-incomplete: true
# A touched file redoes nothing while its checksum is the same. Snakemake's own limit is 1 MB.
max-checksum-file-size: 10000000000
# The workflow takes locks of its own, which a killed run does not leave behind.
nolock: true
