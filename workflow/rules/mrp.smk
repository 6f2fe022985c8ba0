rule mrp:
    input:
        TARGETS["mrp"],


rule waveform_batch:
    """Waveforms that follow from a formula: the baselines, MRP, and users' own."""
    input:
        settings=lambda w: batch_settings("waveform", w),
    output:
        plan.path(".work/waveform/{code}/{batch}.parquet"),
    log:
        plan.path("logs/waveform_batch/{code}.{batch}.log"),
    priority: 2
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/waveform.py {threads} {log:q} {input:q} -- {output:q}"


rule optimise_batch:
    """Waveforms that take a search: optimal ones, and those with times that are `auto`."""
    input:
        settings=lambda w: batch_settings("optimise", w),
    output:
        plan.path(".work/optimise/{code}/{batch}.parquet"),
    log:
        plan.path("logs/optimise_batch/{code}.{batch}.log"),
    priority: 2
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/optimise.py {threads} {log:q} {input:q} -- {output:q}"


rule waveform_table:
    """Every waveform of a sweep."""
    input:
        settings=lambda w: table_settings("waveform_table", w.name, "waveforms"),
        batches=lambda w: table_batches(w.name, "waveforms"),
    output:
        plan.path("sweeps/{name}/waveforms.parquet"),
    log:
        plan.path("logs/waveform_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/waveform_table.py {threads} {log:q} {input:q} -- {output:q}"
