# pivuq run CAMPAIGN --profile slurm. Options on the command line come before these.
executor: slurm
jobs: 200
max-threads: 4
retries: 2
latency-wait: 60
rerun-incomplete: true
