rule uncertainty:
    input:
        TARGETS["uncertainty"],


rule uncertainty_batch:
    """The BEP of each design on links that are drawn from what is known of the bench."""
    input:
        settings=lambda w: batch_settings("uncertainty", w),
        waveforms=lambda w: batch_sources("uncertainty", w),
    output:
        plan.path(".work/uncertainty/{code}/{batch}.parquet"),
    log:
        plan.path("logs/uncertainty_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/uncertainty.py {threads} {log:q} {input:q} -- {output:q}"


rule uncertainty_table:
    """The range of a sweep's error rates, and which uncertain number costs most."""
    input:
        settings=lambda w: table_settings("uncertainty_table", w.name, "uncertainty"),
        batches=lambda w: table_batches(w.name, "uncertainty"),
    output:
        table=plan.path("sweeps/{name}/uncertainty.parquet"),
        csv=plan.path("sweeps/{name}/uncertainty.csv"),
        ranking=plan.path("sweeps/{name}/uncertainty_ranking.parquet"),
        ranking_csv=plan.path("sweeps/{name}/uncertainty_ranking.csv"),
    log:
        plan.path("logs/uncertainty_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/uncertainty_table.py {threads} {log:q} {input:q} -- {output:q}"
