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
    run:
        run_script("waveform", threads, log, input, output)


rule optimise_batch:
    input:
        lambda w: plan.batch_job("optimise", w.code, w.batch),
    output:
        plan.path(".work/optimise/{code}/{batch}.parquet"),
    log:
        plan.path("logs/optimise_batch/{code}.{batch}.log"),
    priority: 2
    run:
        run_script("optimise", threads, log, input, output)


rule waveform_table:
    input:
        lambda w: ready().table_job("waveform_table", w.name, "waveforms"),
    output:
        plan.path("sweeps/{name}/waveforms.parquet"),
    log:
        plan.path("logs/waveform_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("waveform_table", threads, log, input, output)
