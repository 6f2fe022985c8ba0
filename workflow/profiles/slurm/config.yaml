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

# A rule is found by its name, so each is listed again as a module's `use rule * ... as famc_*` names it.
set-resources:
  validity_batch: &small {mem_mb: 800 * attempt, runtime: 30 * attempt}
  count_particles: *small
  cir_batch: &medium {mem_mb: 1000 * attempt, runtime: 30 * attempt}
  detect_batch: *medium
  bitstream_batch: *medium
  optimise_batch: &long {mem_mb: 1000 * attempt, runtime: 60 * attempt}
  solve_batch: *long
  find_batch: *long
  fit_batch: *long
  fragility_batch: *long
  uncertainty_batch: *long

  famc_validity_batch: *small
  famc_count_particles: *small
  famc_cir_batch: *medium
  famc_detect_batch: *medium
  famc_bitstream_batch: *medium
  famc_optimise_batch: *long
  famc_solve_batch: *long
  famc_find_batch: *long
  famc_fit_batch: *long
  famc_fragility_batch: *long
  famc_uncertainty_batch: *long

# Every other rule has one thread.
set-threads:
  count_particles: &threads 4
  famc_count_particles: *threads
