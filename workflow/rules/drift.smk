rule drift:
    input:
        TARGETS["drift"],


rule drift_table:
    input:
        lambda w: plan.job("drift_table", w.name, drift_order(plan.scenarios[w.name])),
    output:
        plan.path("scenarios/{name}/drift.parquet"),
    log:
        plan.path("logs/drift_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    localrule: True
    shell:
        command("drift_table")
