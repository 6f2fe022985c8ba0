# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
cores: 64 # the most that one job may ask for
local-cores: 2 # for the short rules that gather tables and draw figures, on the login node
scheduler: greedy
latency-wait: 60
keep-going: true
rerun-incomplete: true
retries: 2 # each with more memory and time

default-resources:
  # slurm_account: my_project
  # slurm_partition: my_partition
  mem_mb: 1000 * attempt
  runtime: 10 * attempt # minutes

# docs/running.md has the measurements behind these.
set-resources:
  cir_batch: {mem_mb: 1000 * attempt, runtime: 30 * attempt}
  validity_batch: {mem_mb: 800 * attempt, runtime: 30 * attempt}
  count_particles: {mem_mb: 800 * attempt, runtime: 30 * attempt}
  optimise_batch: {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  solve_batch: {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  find_batch: {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  fit_batch: {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  fragility_batch: {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  detect_batch: {mem_mb: 1000 * attempt, runtime: 30 * attempt}
  bitstream_batch: {mem_mb: 1000 * attempt, runtime: 30 * attempt}

# Every other rule has one thread.
set-threads:
  count_particles: 4
