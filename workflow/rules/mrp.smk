rule mrp:
    input:
        TARGETS["mrp"],


rule optimise_batch:
    input:
        lambda w: plan.batch_job("optimise", w.code, w.batch),
    output:
        plan.path(".work/optimise/{code}/{batch}.parquet"),
    log:
        plan.path("logs/optimise_batch/{code}.{batch}.log"),
    priority: 1
    shell:
        command("optimise")


rule waveform_table:
    input:
        lambda w: plan.sweep_job("waveforms", w.name, ["optimise"]),
    output:
        plan.path("sweeps/{name}/waveforms.parquet"),
    log:
        plan.path("logs/waveform_table/{name}.log"),
    localrule: True
    shell:
        command("waveforms")
