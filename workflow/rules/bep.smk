rule bep:
    input:
        TARGETS["bep"],


rule bitstream:
    input:
        TARGETS["bitstream"],


rule limits:
    input:
        TARGETS["limits"],


rule fragility:
    input:
        TARGETS["fragility"],


rule solve_batch:
    """The share of a release that arrives in each slot, under each waveform."""
    input:
        settings=lambda w: batch_settings("solve", w),
        waveforms=lambda w: batch_sources("solve", w),
    output:
        plan.path(".work/solve/{code}/{batch}.parquet"),
    log:
        plan.path("logs/solve_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/solve.py {threads} {log:q} {input:q} -- {output:q}"


rule detect_batch:
    """The bit error probability, from the slots."""
    input:
        settings=lambda w: batch_settings("detect", w),
        slots=lambda w: batch_sources("detect", w),
    output:
        plan.path(".work/detect/{code}/{batch}.parquet"),
    log:
        plan.path("logs/detect_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/detect.py {threads} {log:q} {input:q} -- {output:q}"


rule summary_table:
    """A sweep's slots and error rates, and the responses to draw."""
    input:
        settings=lambda w: table_settings("summary_table", w.name, "summary", "responses"),
        batches=lambda w: table_batches(w.name, "summary", "responses"),
    output:
        table=plan.path("sweeps/{name}/summary.parquet"),
        csv=plan.path("sweeps/{name}/summary.csv"),
        responses=plan.path("sweeps/{name}/responses.parquet"),
    log:
        plan.path("logs/summary_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/summary_table.py {threads} {log:q} {input:q} -- {output:q}"


rule bitstream_batch:
    """Simulated streams of bits, from the slots."""
    input:
        settings=lambda w: batch_settings("bitstream", w),
        slots=lambda w: batch_sources("bitstream", w),
    output:
        plan.path(".work/bitstream/{code}/{batch}.parquet"),
    log:
        plan.path("logs/bitstream_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/bitstream.py {threads} {log:q} {input:q} -- {output:q}"


rule bitstream_table:
    """A sweep's simulated error rates."""
    input:
        settings=lambda w: table_settings("bitstream_table", w.name, "bitstream"),
        batches=lambda w: table_batches(w.name, "bitstream"),
    output:
        table=plan.path("sweeps/{name}/bitstream.parquet"),
        csv=plan.path("sweeps/{name}/bitstream.csv"),
    log:
        plan.path("logs/bitstream_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/bitstream_table.py {threads} {log:q} {input:q} -- {output:q}"


rule find_batch:
    """Searches for the value of an axis at which the BEP just meets its target."""
    input:
        settings=lambda w: batch_settings("find", w),
        error_rates=lambda w: batch_sources("find", w),
    output:
        plan.path(".work/find/{code}/{batch}.parquet"),
    log:
        plan.path("logs/find_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/find.py {threads} {log:q} {input:q} -- {output:q}"


rule limits_table:
    """The answers to a sweep's `find`."""
    input:
        settings=lambda w: table_settings("limits_table", w.name, "limits"),
        batches=lambda w: table_batches(w.name, "limits"),
    output:
        table=plan.path("sweeps/{name}/limits.parquet"),
        csv=plan.path("sweeps/{name}/limits.csv"),
    log:
        plan.path("logs/limits_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/limits_table.py {threads} {log:q} {input:q} -- {output:q}"


rule fragility_batch:
    """The BEP of each waveform when the bench is a little off."""
    input:
        settings=lambda w: batch_settings("fragility", w),
        waveforms=lambda w: batch_sources("fragility", w),
    output:
        plan.path(".work/fragility/{code}/{batch}.parquet"),
    log:
        plan.path("logs/fragility_batch/{code}.{batch}.log"),
    priority: 1
    conda:
        "../envs/shell.yaml"
    params:
        python=python,
        scripts=scripts,
    shell:
        "{params.python:q} {params.scripts:q}/fragility.py {threads} {log:q} {input:q} -- {output:q}"


rule fragility_table:
    """How a sweep's error rates change when the bench is a little off."""
    input:
        settings=lambda w: table_settings("fragility_table", w.name, "fragility"),
        batches=lambda w: table_batches(w.name, "fragility"),
    output:
        table=plan.path("sweeps/{name}/fragility.parquet"),
        csv=plan.path("sweeps/{name}/fragility.csv"),
    log:
        plan.path("logs/fragility_table/{name}.log"),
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
        "{params.python:q} {params.scripts:q}/fragility_table.py {threads} {log:q} {input:q} -- {output:q}"
