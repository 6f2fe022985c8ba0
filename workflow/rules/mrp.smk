rule mrp:
    input:
        TARGETS["mrp"],


rule waveform_batch:
    input:
        lambda w: plan.batch_job("waveform", w.code, w.batch),
    output:
        plan.path(".work/waveform/{code}/{batch}.parquet"),
    log:
        plan.path("logs/waveform_batch/{code}.{batch}.log"),
    priority: 2
    shell:
        command("waveform")


rule optimise_batch:
    input:
        lambda w: plan.batch_job("optimise", w.code, w.batch),
    output:
        plan.path(".work/optimise/{code}/{batch}.parquet"),
    log:
        plan.path("logs/optimise_batch/{code}.{batch}.log"),
    priority: 2
    shell:
        command("optimise")


rule waveform_table:
    input:
        lambda w: plan.table_job("waveform_table", w.name, "waveforms"),
    output:
        plan.path("sweeps/{name}/waveforms.parquet"),
    log:
        plan.path("logs/waveform_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("waveform_table")
