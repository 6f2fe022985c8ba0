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
    run:
        run_script("solve", threads, log, input, output)


rule detect_batch:
    input:
        lambda w: plan.batch_job("detect", w.code, w.batch),
    output:
        plan.path(".work/detect/{code}/{batch}.parquet"),
    log:
        plan.path("logs/detect_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("detect", threads, log, input, output)


rule summary_table:
    input:
        lambda w: ready().table_job("summary_table", w.name, "summary", "responses"),
    output:
        plan.path("sweeps/{name}/summary.parquet"),
        reported_table("summary", "summary (CSV)"),
        plan.path("sweeps/{name}/responses.parquet"),
    log:
        plan.path("logs/summary_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    priority: 1
    localrule: True
    run:
        run_script("summary_table", threads, log, input, output)


rule bitstream_batch:
    input:
        lambda w: plan.batch_job("bitstream", w.code, w.batch),
    output:
        plan.path(".work/bitstream/{code}/{batch}.parquet"),
    log:
        plan.path("logs/bitstream_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("bitstream", threads, log, input, output)


rule bitstream_table:
    input:
        lambda w: ready().table_job("bitstream_table", w.name, "bitstream"),
    output:
        plan.path("sweeps/{name}/bitstream.parquet"),
        reported_table("bitstream", "bit stream (CSV)"),
    log:
        plan.path("logs/bitstream_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("bitstream_table", threads, log, input, output)


rule find_batch:
    input:
        lambda w: plan.batch_job("find", w.code, w.batch),
    output:
        plan.path(".work/find/{code}/{batch}.parquet"),
    log:
        plan.path("logs/find_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("find", threads, log, input, output)


rule limits_table:
    input:
        lambda w: ready().table_job("limits_table", w.name, "limits"),
    output:
        plan.path("sweeps/{name}/limits.parquet"),
        reported_table("limits", "limits (CSV)"),
    log:
        plan.path("logs/limits_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    priority: 1
    localrule: True
    run:
        run_script("limits_table", threads, log, input, output)


rule fragility:
    input:
        TARGETS["fragility"],


rule fragility_batch:
    input:
        lambda w: plan.batch_job("fragility", w.code, w.batch),
    output:
        plan.path(".work/fragility/{code}/{batch}.parquet"),
    log:
        plan.path("logs/fragility_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("fragility", threads, log, input, output)


rule fragility_table:
    input:
        lambda w: ready().table_job("fragility_table", w.name, "fragility"),
    output:
        plan.path("sweeps/{name}/fragility.parquet"),
        plan.path("sweeps/{name}/fragility.csv"),
    log:
        plan.path("logs/fragility_table/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("fragility_table", threads, log, input, output)
