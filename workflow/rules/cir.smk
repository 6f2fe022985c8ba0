rule cir:
    input:
        TARGETS["cir"],


rule cir_batch:
    """Responses to one release into a drift, by the deterministic models."""
    input:
        settings=lambda w: batch_settings("cir", w),
        drifts=lambda w: batch_sources("cir", w),
    output:
        plan.path(".work/cir/{code}/{batch}.parquet"),
    log:
        plan.path("logs/cir_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/cir.py {threads} {log:q} {input:q} -- {output:q}"


rule cir_table:
    """A scenario's responses."""
    input:
        settings=lambda w: table_settings("cir_table", w.name, "cir"),
        batches=lambda w: table_batches(w.name, "cir"),
    output:
        plan.path("scenarios/{name}/cir.parquet"),
    log:
        plan.path("logs/cir_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/cir_table.py {threads} {log:q} {input:q} -- {output:q}"


rule bodies_table:
    """The share that each of a scenario's bodies takes."""
    input:
        settings=lambda w: table_settings("bodies_table", w.name, "bodies"),
        batches=lambda w: table_batches(w.name, "bodies"),
    output:
        plan.path("scenarios/{name}/bodies.parquet"),
    log:
        plan.path("logs/bodies_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/bodies_table.py {threads} {log:q} {input:q} -- {output:q}"


rule validity_batch:
    """The EDA's error against the exact model, under a pulsing flow."""
    input:
        settings=lambda w: batch_settings("validity", w),
    output:
        plan.path(".work/validity/{code}/{batch}.parquet"),
    log:
        plan.path("logs/validity_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/validity.py {threads} {log:q} {input:q} -- {output:q}"


rule validity_table:
    """The map of the EDA's error."""
    input:
        settings=lambda w: table_settings("validity_table", "map", "validity"),
        batches=lambda w: table_batches("map", "validity"),
    output:
        plan.path("validity.parquet"),
    log:
        plan.path("logs/validity_table/map.log"),
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/validity_table.py {threads} {log:q} {input:q} -- {output:q}"
