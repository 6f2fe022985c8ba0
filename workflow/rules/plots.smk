from famc.pipeline.targets import figure_pages, layouts

LATER_PAGE = "[2-9]"
CAPTIONS = {"limits": "limits_figure"}  # The table has the plain name.


def reported_figure(stem, kind, category):
    """A figure's PDF and PNG. The report shows the PNG, under a label of its own."""
    pdf, png = figure(plan, stem)
    label = f"{{name}}: {kind}" if "{name}" in stem else "The EDA's error"
    labels = {"figure": f"{label}, page {{page}}" if "{page}" in stem else label}
    return [pdf, report(png, caption=f"../report/{CAPTIONS.get(kind, kind)}.rst", category=category, labels=labels)]


def page_job(script, kind, w):
    """A page is planned in full, so it is drawn again only if its own panels or units change."""
    number, section = int(w.get("page", 1)), (ready().scenarios if kind == "cir" else ready().sweeps)[w.name]
    settings = figure_pages(ready(), kind, w.name)[number - 1], section.units
    return ready().job(script, w.name if number == 1 else f"{w.name}/{number}", settings)


def bitstream_of(w):
    return expand(rules.bitstream_table.output[0], name=w.name) if plan.sweeps[w.name].bitstream else []


def symbols_of(w):
    return [path for path in expand(rules.decoding_table.output[1], name=w.name) if path in TARGETS["fits"]]


rule plots:
    input:
        TARGETS["plots"],


rule plot_scenario:
    input:
        lambda w: page_job("plot_scenario", "cir", w),
        rules.cir_table.output,
        rules.montecarlo_table.output,
        rules.drift_table.output,
    output:
        reported_figure("{name}_cir", "cir", "Scenarios"),
        reported_figure("{name}_drift", "drift", "Scenarios"),
    log:
        plan.path("logs/plot_scenario/{name}.log"),
    wildcard_constraints:
        name=SCENARIO,
    localrule: True
    run:
        run_script("plot_scenario", threads, log, input, output)


rule plot_cir_page:
    input:
        lambda w: page_job("plot_scenario", "cir", w),
        rules.cir_table.output,
        rules.montecarlo_table.output,
    output:
        reported_figure("{name}_cir_{page}", "cir", "Scenarios"),
    log:
        plan.path("logs/plot_cir_page/{name}.{page}.log"),
    wildcard_constraints:
        name=SCENARIO,
        page=LATER_PAGE,
    localrule: True
    run:
        run_script("plot_scenario", threads, log, input, output)


rule plot_sweep:
    input:
        lambda w: page_job("plot_sweep", "performance", w),
        rules.summary_table.output[0],
        bitstream_of,
    output:
        reported_figure("{name}_performance", "performance", "Sweeps"),
    log:
        plan.path("logs/plot_sweep/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("plot_sweep", threads, log, input, output)


rule plot_performance_page:
    input:
        lambda w: page_job("plot_sweep", "performance", w),
        rules.summary_table.output[0],
        bitstream_of,
    output:
        reported_figure("{name}_performance_{page}", "performance", "Sweeps"),
    log:
        plan.path("logs/plot_performance_page/{name}.{page}.log"),
    wildcard_constraints:
        name=SWEEP,
        page=LATER_PAGE,
    localrule: True
    run:
        run_script("plot_sweep", threads, log, input, output)


rule plot_limits:
    input:
        lambda w: page_job("plot_limits", "limits", w),
        rules.limits_table.output[0],
    output:
        reported_figure("{name}_limits", "limits", "Sweeps"),
    log:
        plan.path("logs/plot_limits/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("plot_limits", threads, log, input, output)


rule plot_limits_page:
    input:
        lambda w: page_job("plot_limits", "limits", w),
        rules.limits_table.output[0],
    output:
        reported_figure("{name}_limits_{page}", "limits", "Sweeps"),
    log:
        plan.path("logs/plot_limits_page/{name}.{page}.log"),
    wildcard_constraints:
        name=SWEEP,
        page=LATER_PAGE,
    localrule: True
    run:
        run_script("plot_limits", threads, log, input, output)


rule plot_waveforms:
    input:
        lambda w: ready().job("plot_waveforms", w.name, ready().sweeps[w.name].units),
        rules.waveform_table.output,
        rules.summary_table.output[2],
    output:
        reported_figure("{name}_waveforms", "waveforms", "Sweeps"),
    log:
        plan.path("logs/plot_waveforms/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("plot_waveforms", threads, log, input, output)


rule plot_optimal:
    input:
        lambda w: ready().job("plot_optimal", w.name, ready().sweeps[w.name].units),
        rules.waveform_table.output,
    output:
        reported_figure("{name}_optimal", "optimal", "Sweeps"),
    log:
        plan.path("logs/plot_optimal/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("plot_optimal", threads, log, input, output)


rule plot_validity:
    input:
        lambda w: ready().job("plot_validity", "map", {}),
        rules.validity_table.output,
    output:
        reported_figure("eda_validity", "validity", "Validity"),
    log:
        plan.path("logs/plot_validity/map.log"),
    localrule: True
    run:
        run_script("plot_validity", threads, log, input, output)


rule plot_fragility:
    input:
        lambda w: ready().job("plot_fragility", w.name, ready().sweeps[w.name].units),
        rules.fragility_table.output[0],
    output:
        reported_figure("{name}_fragility", "fragility", "Sweeps"),
    log:
        plan.path("logs/plot_fragility/{name}.log"),
    wildcard_constraints:
        name=SWEEP,
    localrule: True
    run:
        run_script("plot_fragility", threads, log, input, output)


rule plot_layout:
    input:
        lambda w: ready().job("plot_layout", w.name, layouts(ready())[w.name]),
    output:
        reported_figure("{name}_layout", "layout", "Layouts"),
    log:
        plan.path("logs/plot_layout/{name}.log"),
    wildcard_constraints:
        name=any_of(NAMES["layouts"]),
    localrule: True
    run:
        run_script("plot_layout", threads, log, input, output)


rule plot_fit:
    input:
        lambda w: ready().job("plot_fit", w.name, None),
        rules.fit_table.output[1],
        symbols_of,
    output:
        reported_figure("{name}_fit", "fit", "Fits"),
    log:
        plan.path("logs/plot_fit/{name}.log"),
    wildcard_constraints:
        name=FIT,
    localrule: True
    run:
        run_script("plot_fit", threads, log, input, output)
