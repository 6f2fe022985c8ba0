from famc.findings.preface import Preface
from famc.pipeline.headlines import report_order


rule findings:
    input:
        lambda w: ready().job("findings", "all", Preface.of(ready().study)),
        TARGETS["drift"],
        TARGETS["cir"],
        TARGETS["montecarlo"],
        expand(rules.summary_table.output[0], name=NAMES["sweeps"]),
        TARGETS["limits"],
    output:
        plan.path("findings.md"),
        report(
            plan.path("findings.html"),
            caption="../report/findings.rst",
            category="Findings",
            labels={"page": "Your link, and the paper's claims"},
        ),
        report(
            plan.path("summaries.html"),
            caption="../report/summaries.rst",
            category="Tables",
            labels={"table": "all sweeps, to read here"},
        ),
    log:
        plan.path("logs/findings/all.log"),
    priority: 1
    localrule: True
    run:
        run_script("findings", threads, log, input, output)


rule resolved_config:
    input:
        lambda w: ready().job("resolved_config", "all", ready().study.as_yaml()),
    output:
        report(
            plan.path("config.resolved.yaml"),
            caption="../report/config.rst",
            category="Config",
            labels={"file": "config.resolved.yaml"},
        ),
    log:
        plan.path("logs/resolved_config/all.log"),
    localrule: True
    run:
        run_script("resolved_config", threads, log, input, output)


rule report_page:
    input:
        lambda w: ready().job("report", "all", report_order(ready().study)),
        *(paths for name, paths in TARGETS.items() if name not in ("findings", "report")),
        rules.resolved_config.output,
    output:
        plan.path("report.html"),
    log:
        plan.path("logs/report_page/all.log"),
    localrule: True
    run:
        run_script("report", threads, log, input, output)
