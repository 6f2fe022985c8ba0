rule montecarlo:
    input:
        TARGETS["montecarlo"],


rule count_particles:
    input:
        lambda w: plan.batch_job("particles", w.code, w.batch),
    output:
        plan.path(".work/particles/{code}/{batch}.parquet"),
    log:
        plan.path("logs/count_particles/{code}.{batch}.log"),
    priority: 3  # It needs several cores to be free at once, as they are at the start.
    threads: lambda wildcards: plan.threads("particles", wildcards.code, wildcards.batch)
    run:
        run_script("particles", threads, log, input, output)


rule montecarlo_table:
    input:
        lambda w: ready().table_job("montecarlo_table", w.name, "monte_carlo"),
        rules.drift_table.output,
    output:
        plan.path("scenarios/{name}/monte_carlo.parquet"),
    log:
        plan.path("logs/montecarlo_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    priority: 1
    localrule: True
    run:
        run_script("montecarlo_table", threads, log, input, output)
