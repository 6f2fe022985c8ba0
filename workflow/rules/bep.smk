def reported_table(kind, label):
    path = plan.path(f"sweeps/{{name}}/{kind}.csv")
    return report(path, caption=f"../report/{kind}.rst", category="Tables", labels={"table": f"{{name}}: {label}"})


rule bep:
    input:
        TARGETS["bep"],


rule bitstream:
    input:
        TARGETS["bitstream"],


rule limits:
    input:
        TARGETS["limits"],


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
    priority: 1
    shell:
        command("detect")


rule summary_table:
    input:
        lambda w: plan.table_job("summary_table", w.name, "summary", "responses"),
    output:
        plan.path("sweeps/{name}/summary.parquet"),
        reported_table("summary", "summary (CSV)"),
        plan.path("sweeps/{name}/responses.parquet"),
    log:
        plan.path("logs/summary_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("summary_table")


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
        lambda w: plan.table_job("bitstream_table", w.name, "bitstream"),
    output:
        plan.path("sweeps/{name}/bitstream.parquet"),
        reported_table("bitstream", "bit stream (CSV)"),
    log:
        plan.path("logs/bitstream_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("bitstream_table")


rule find_batch:
    input:
        lambda w: plan.batch_job("find", w.code, w.batch),
    output:
        plan.path(".work/find/{code}/{batch}.parquet"),
    log:
        plan.path("logs/find_batch/{code}.{batch}.log"),
    priority: 1
    shell:
        command("find")


rule limits_table:
    input:
        lambda w: plan.table_job("limits_table", w.name, "limits"),
    output:
        plan.path("sweeps/{name}/limits.parquet"),
        reported_table("limits", "limits (CSV)"),
    log:
        plan.path("logs/limits_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("limits_table")
