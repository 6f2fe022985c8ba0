def reported_figure(stem, kind, category):
    """A figure's PDF and PNG. The report shows the PNG."""
    pdf, png = figure(plan, stem)
    labels = {"name": "{name}" if "{name}" in stem else "EDA", "figure": kind}
    return [pdf, report(png, caption=f"../report/{kind}.rst", category=category, labels=labels)]


rule plots:
    input:
        TARGETS["plots"],


rule plot_scenario:
    input:
        lambda w: plan.job("plot_scenario", w.name, plan.scenarios[w.name].units),
        rules.drift_table.output,
        rules.cir_table.output,
        rules.montecarlo_table.output,
    output:
        reported_figure("{name}_drift", "drift", "Scenarios"),
        reported_figure("{name}_cir", "cir", "Scenarios"),
    log:
        plan.path("logs/plot_scenario/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    localrule: True
    shell:
        command("plot_scenario")


rule plot_sweep:
    input:
        lambda w: plan.job("plot_sweep", w.name, plan.sweeps[w.name].units),
        rules.waveform_table.output,
        rules.summary_table.output[0],
        rules.summary_table.output[2],
        lambda w: expand(rules.bitstream_table.output[0], name=w.name) if plan.sweeps[w.name].bitstream else [],
    output:
        reported_figure("{name}_performance", "performance", "Sweeps"),
        reported_figure("{name}_waveforms", "waveforms", "Sweeps"),
    log:
        plan.path("logs/plot_sweep/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("plot_sweep")


rule plot_optimal:
    input:
        lambda w: plan.job("plot_optimal", w.name, plan.sweeps[w.name].units),
        rules.waveform_table.output,
    output:
        reported_figure("{name}_optimal", "optimal", "Sweeps"),
    log:
        plan.path("logs/plot_optimal/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    shell:
        command("plot_optimal")


rule plot_validity:
    input:
        lambda w: plan.job("plot_validity", "map", {}),
        rules.validity_table.output,
    output:
        reported_figure("eda_validity", "validity", "Validity"),
    log:
        plan.path("logs/plot_validity/map.log"),
    localrule: True
    shell:
        command("plot_validity")
