rule bep:
    input:
        TARGETS["bep"],


rule bitstream:
    input:
        TARGETS["bitstream"],


rule solve_batch:
    input:
        lambda w: plan.batch_job("solve", w.code, w.batch),
    output:
        plan.path(".work/solve/{code}/{batch}.parquet"),
    log:
        plan.path("logs/solve_batch/{code}.{batch}.log"),
    priority: 1
    shell:
        command("solve")


rule detect_batch:
    input:
        lambda w: plan.batch_job("detect", w.code, w.batch),
    output:
        plan.path(".work/detect/{code}/{batch}.parquet"),
    log:
        plan.path("logs/detect_batch/{code}.{batch}.log"),
    shell:
        command("detect")


rule summary_table:
    input:
        lambda w: plan.sweep_job("summary", w.name, ["optimise", "solve", "detect"]),
    output:
        plan.path("sweeps/{name}/summary.parquet"),
        report(
            plan.path("sweeps/{name}/summary.csv"),
            caption="../report/summary.rst",
            category="Tables",
            labels={"name": "{name}", "table": "summary (CSV)"},
        ),
        plan.path("sweeps/{name}/responses.parquet"),
    log:
        plan.path("logs/summary_table/{name}.log"),
    localrule: True
    shell:
        command("summary")


rule bitstream_batch:
    input:
        lambda w: plan.batch_job("bitstream", w.code, w.batch),
    output:
        plan.path(".work/bitstream/{code}/{batch}.parquet"),
    log:
        plan.path("logs/bitstream_batch/{code}.{batch}.log"),
    shell:
        command("bitstream")


rule bitstream_table:
    input:
        lambda w: plan.sweep_job("bit_errors", w.name, ["optimise", "solve", "bitstream"]),
    output:
        plan.path("sweeps/{name}/bitstream.parquet"),
        report(
            plan.path("sweeps/{name}/bitstream.csv"),
            caption="../report/bitstream.rst",
            category="Tables",
            labels={"name": "{name}", "table": "bit stream (CSV)"},
        ),
    log:
        plan.path("logs/bitstream_table/{name}.log"),
    localrule: True
    shell:
        command("bit_errors")
