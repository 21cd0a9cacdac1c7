# pivuq run CAMPAIGN --profile slurm. Options on the command line come before these.
executor: slurm
jobs: 200
max-threads: 4
retries: 2
latency-wait: 60
rerun-incomplete: true
groups: # connected jobs of one group go to the queue as one
  - displacement=batch
  - dewarp=batch
  - correlation_statistics=batch
  - snr=batch
  - moment_of_correlation=batch
  - image_matching=batch
  - resolution=batch
  - twin=twin
  - trial=twin
  - calibration=twin
  - gather=case
  - screening=case
  - fields=case
  - reconstruction=case
  - statistics=case
  - averages=case
  - diagnostics=case
