rule montecarlo:
    input:
        TARGETS["montecarlo"],


rule count_particles:
    input:
        lambda w: plan.particle_job(w.name, int(w.part)),
        rules.drift_table.output,
    output:
        plan.path(".work/particles/{name}/{part}.parquet"),
    log:
        plan.path("logs/count_particles/{name}.{part}.log"),
    threads: lambda wildcards: plan.particle_threads(wildcards.name)
    shell:
        command("particles")


rule montecarlo_table:
    input:
        lambda w: plan.job("montecarlo", w.name, {"parts": plan.particle_parts(w.name)}),
        lambda w: expand(rules.count_particles.output, name=w.name, part=range(plan.particle_parts(w.name))),
    output:
        plan.path("scenarios/{name}/monte_carlo.parquet"),
    log:
        plan.path("logs/montecarlo_table/{name}.log"),
    localrule: True
    shell:
        command("montecarlo")
