rule fits:
    input:
        TARGETS["fits"],


# A section that starts from a fit can be planned only when this has run.
checkpoint fit_batch:
    input:
        lambda w: plan.batch_job("fit", w.code, w.batch),
    output:
        plan.path(".work/fit/{code}/{batch}.parquet"),
    log:
        plan.path("logs/fit_batch/{code}.{batch}.log"),
    priority: 3
    run:
        run_script("fit", threads, log, input, output)


rule fit_table:
    input:
        lambda w: ready().table_job("fit_table", w.name, "fit"),
    output:
        plan.path("fits/{name}/parameters.parquet"),
        plan.path("fits/{name}/curve.parquet"),
        plan.path("fits/{name}/correlations.parquet"),
    log:
        plan.path("logs/fit_table/{name}.log"),
    wildcard_constraints:
        name=FIT,
    localrule: True
    run:
        run_script("fit_table", threads, log, input, output)


rule decoding_table:
    input:
        lambda w: ready().table_job("fit_table", f"{w.name}/decoding", "fit"),
    output:
        plan.path("fits/{name}/decoding.parquet"),
        plan.path("fits/{name}/symbols.parquet"),
    log:
        plan.path("logs/decoding_table/{name}.log"),
    wildcard_constraints:
        name=FIT,
    localrule: True
    run:
        run_script("fit_table", threads, log, input, output)
