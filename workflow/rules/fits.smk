rule fits:
    input:
        TARGETS["fits"],


checkpoint fit_batch:
    """Fits to measured traces. A section that starts from one is planned only when this has run."""
    input:
        settings=lambda w: batch_settings("fit", w),
    output:
        plan.path(".work/fit/{code}/{batch}.parquet"),
    log:
        plan.path("logs/fit_batch/{code}.{batch}.log"),
    priority: 3
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/fit.py {threads} {log:q} {input:q} -- {output:q}"


rule fit_table:
    """A fit's numbers and its curve."""
    input:
        settings=lambda w: table_settings("fit_table", w.name, "fit"),
        batches=lambda w: table_batches(w.name, "fit"),
    output:
        parameters=plan.path("fits/{name}/parameters.parquet"),
        curve=plan.path("fits/{name}/curve.parquet"),
        correlations=plan.path("fits/{name}/correlations.parquet"),
    log:
        plan.path("logs/fit_table/{name}.log"),
    wildcard_constraints:
        name=FIT,
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/fit_table.py {threads} {log:q} {input:q} -- {output:q}"


rule decoding_table:
    """The bits decoded from a fitted recording."""
    input:
        settings=lambda w: table_settings("fit_table", f"{w.name}/decoding", "fit"),
        batches=lambda w: table_batches(w.name, "fit"),
    output:
        decoding=plan.path("fits/{name}/decoding.parquet"),
        symbols=plan.path("fits/{name}/symbols.parquet"),
    log:
        plan.path("logs/decoding_table/{name}.log"),
    wildcard_constraints:
        name=FIT,
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/fit_table.py {threads} {log:q} {input:q} -- {output:q}"


rule pulse_table:
    """The pulse that a fit of free shape found."""
    input:
        settings=lambda w: table_settings("fit_table", f"{w.name}/pulse", "fit"),
        batches=lambda w: table_batches(w.name, "fit"),
    output:
        pulse=plan.path("fits/{name}/pulse.parquet"),
    log:
        plan.path("logs/pulse_table/{name}.log"),
    wildcard_constraints:
        name=FIT,
    priority: 1
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/fit_table.py {threads} {log:q} {input:q} -- {output:q}"
