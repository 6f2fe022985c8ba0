rule drift:
    input:
        TARGETS["drift"],


rule drift_table:
    input:
        lambda w: ready().job("drift_table", w.name, drift_order(ready().scenarios[w.name])),
    output:
        plan.path("scenarios/{name}/drift.parquet"),
    log:
        plan.path("logs/drift_table/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    priority: 1
    localrule: True
    run:
        run_script("drift_table", threads, log, input, output)
