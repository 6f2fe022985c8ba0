# famc's workflow. A Snakefile includes it, or imports it as a module, with `config` set.
import re

from famc.pipeline.hooks import finish, start
from famc.pipeline.plan import command, plan_workflow
from famc.pipeline.targets import axis_units, figure, targets

plan = plan_workflow(config, workflow)
TARGETS = targets(plan)


report: "report/workflow.rst"


wildcard_constraints:
    name="|".join(map(re.escape, [*plan.scenarios, *plan.sweeps])) or "none",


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


onstart:
    start(workflow.non_local_exec)


onsuccess:
    finish(plan, TARGETS)
