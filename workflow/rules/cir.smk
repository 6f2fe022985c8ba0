rule cir:
    input:
        TARGETS["cir"],


rule cir_batch:
    input:
        lambda w: plan.batch_job("cir", w.code, w.batch),
    output:
        plan.path(".work/cir/{code}/{batch}.parquet"),
    log:
        plan.path("logs/cir_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("cir", threads, log, input, output)


rule cir_table:
    input:
        lambda w: ready().table_job("cir_table", w.name, "cir"),
        rules.drift_table.output,
    output:
        plan.path("scenarios/{name}/cir.parquet"),
    log:
        plan.path("logs/cir_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    priority: 1
    localrule: True
    run:
        run_script("cir_table", threads, log, input, output)


rule bodies_table:
    input:
        lambda w: ready().table_job("bodies_table", w.name, "bodies"),
    output:
        plan.path("scenarios/{name}/bodies.parquet"),
    log:
        plan.path("logs/bodies_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    localrule: True
    run:
        run_script("bodies_table", threads, log, input, output)


rule validity_batch:
    input:
        lambda w: plan.batch_job("validity", w.code, w.batch),
    output:
        plan.path(".work/validity/{code}/{batch}.parquet"),
    log:
        plan.path("logs/validity_batch/{code}.{batch}.log"),
    priority: 1
    run:
        run_script("validity", threads, log, input, output)


rule validity_table:
    input:
        lambda w: ready().table_job("validity_table", "map", "validity"),
    output:
        plan.path("validity.parquet"),
    log:
        plan.path("logs/validity_table/map.log"),
    localrule: True
    run:
        run_script("validity_table", threads, log, input, output)
