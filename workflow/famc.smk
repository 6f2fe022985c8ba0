# famc's workflow. A Snakefile includes it, or imports it as a module, with `config` set.
from famc.pipeline.session import Session, run_script
from famc.pipeline.tables import drift_order
from famc.pipeline.targets import any_of, figure

session = Session(config, workflow)
plan, TARGETS, NAMES = session.plan, session.targets, session.names
SCENARIO, SWEEP, FIT = (any_of(NAMES[kind]) for kind in ("scenarios", "sweeps", "fits"))


def ready():
    """The plan, once it has the numbers of the fits that its sections start from."""
    return session.ready(lambda batch: checkpoints.fit_batch.get(code=batch.parent.name, batch=batch.stem))


report: "report/workflow.rst"


rule all:
    default_target: True
    input:
        *TARGETS.values(),


include: "rules/fits.smk"
include: "rules/drift.smk"
include: "rules/cir.smk"
include: "rules/montecarlo.smk"
include: "rules/mrp.smk"
include: "rules/bep.smk"
include: "rules/plots.smk"
include: "rules/findings.smk"
