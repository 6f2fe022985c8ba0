rule drift:
    input:
        TARGETS["drift"],


rule drift_batch:
    """The scenarios' drifts, with the random ones drawn."""
    input:
        settings=lambda w: batch_settings("drift", w),
    output:
        plan.path(".work/drift/{code}/{batch}.parquet"),
    log:
        plan.path("logs/drift_batch/{code}.{batch}.log"),
    priority: 3
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/drift.py {threads} {log:q} {input:q} -- {output:q}"


rule drift_table:
    """A scenario's drift, as constant pieces."""
    input:
        settings=lambda w: table_settings("drift_table", w.name, "drift"),
        batches=lambda w: table_batches(w.name, "drift"),
    output:
        plan.path("scenarios/{name}/drift.parquet"),
    log:
        plan.path("logs/drift_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/drift_table.py {threads} {log:q} {input:q} -- {output:q}"
