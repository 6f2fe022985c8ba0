# famc's workflow. A Snakefile includes it, or imports it as a module, with `config` set.
from famc.pipeline.session import command, plan_workflow
from famc.pipeline.tables import drift_order
from famc.pipeline.targets import any_of, figure, targets

plan = plan_workflow(config, workflow)
TARGETS = targets(plan)
SCENARIO, SWEEP = any_of(plan.scenarios), any_of(plan.sweeps)


report: "report/workflow.rst"


rule all:
    default_target: True
    input:
        *TARGETS.values(),


include: "rules/drift.smk"
include: "rules/cir.smk"
include: "rules/montecarlo.smk"
include: "rules/mrp.smk"
include: "rules/bep.smk"
include: "rules/plots.smk"
include: "rules/findings.smk"
