# Each job of the workflow becomes a SLURM job: `mvflow run --profile slurm`.
# Threads, memory and time come from the size of the work. To adapt this to a site, copy the folder.
executor: slurm
jobs: 100
max-threads: 16
keep-going: true
retries: 2                          # each with more memory and time, resuming from checkpoints
latency-wait: 60
slurm-pass-command-as-script: true  # paths then pass through one shell fewer
