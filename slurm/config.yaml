# snakemake --profile slurm. See docs/workflow/cluster.md.
executor: slurm
jobs: 100
# Each rule doubles its memory and time on a retry.
retries: 2
keep-going: true
latency-wait: 60
# sacct calls a cancelled job "CANCELLED by <uid>", which plugin 2.8 waits on for ever.
slurm-status-command: squeue
# Downloads and tiny steps run where Snakemake does, on at most this many cores.
local-cores: 2
# Where your cluster needs them:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
