rule drift:
    input:
        TARGETS["drift"],


rule drift_table:
    input:
        lambda w: plan.scenario_job("drift", w.name, "drift duration"),
    output:
        plan.path("scenarios/{name}/drift.parquet"),
    log:
        plan.path("logs/drift_table/{name}.log"),
    localrule: True
    shell:
        command("drift")
