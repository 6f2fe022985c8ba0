rule cir:
    input:
        TARGETS["cir"],


rule cir_table:
    input:
        lambda w: plan.scenario_job("cir", w.name, "channel bins receivers models tolerance"),
        rules.drift_table.output,
    output:
        plan.path("scenarios/{name}/cir.parquet"),
    log:
        plan.path("logs/cir_table/{name}.log"),
    shell:
        command("cir")


rule validity_table:
    input:
        lambda w: plan.job("validity", "map", plan.settings.validity),
    output:
        plan.path("validity.parquet"),
    log:
        plan.path("logs/validity_table/map.log"),
    shell:
        command("validity")
