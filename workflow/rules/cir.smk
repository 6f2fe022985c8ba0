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
    shell:
        command("cir")


rule cir_table:
    input:
        lambda w: plan.table_job("cir_table", w.name, "cir"),
        rules.drift_table.output,
    output:
        plan.path("scenarios/{name}/cir.parquet"),
    log:
        plan.path("logs/cir_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    localrule: True
    shell:
        command("cir_table")


rule validity_batch:
    input:
        lambda w: plan.batch_job("validity", w.code, w.batch),
    output:
        plan.path(".work/validity/{code}/{batch}.parquet"),
    log:
        plan.path("logs/validity_batch/{code}.{batch}.log"),
    shell:
        command("validity")


rule validity_table:
    input:
        lambda w: plan.table_job("validity_table", "map", "validity"),
    output:
        plan.path("validity.parquet"),
    log:
        plan.path("logs/validity_table/map.log"),
    localrule: True
    shell:
        command("validity_table")
