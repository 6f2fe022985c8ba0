rule montecarlo:
    input:
        TARGETS["montecarlo"],


rule count_particles:
    """Particles released into a drift. It goes first, while several cores are free at once."""
    input:
        settings=lambda w: batch_settings("particles", w),
        drifts=lambda w: batch_sources("particles", w),
    output:
        plan.path(".work/particles/{code}/{batch}.parquet"),
    log:
        plan.path("logs/count_particles/{code}.{batch}.log"),
    priority: 3
    conda:
        "../envs/shell.yaml"
    threads: lambda wildcards: plan.threads("particles", wildcards.code, wildcards.batch)
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/particles.py {threads} {log:q} {input:q} -- {output:q}"


rule montecarlo_table:
    """A scenario's particle counts, merged from their parts."""
    input:
        settings=lambda w: table_settings("montecarlo_table", w.name, MONTE_CARLO.name),
        batches=lambda w: table_batches(w.name, MONTE_CARLO.name),
    output:
        plan.path("scenarios/{name}/monte_carlo.parquet"),
    log:
        plan.path("logs/montecarlo_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/montecarlo_table.py {threads} {log:q} {input:q} -- {output:q}"
