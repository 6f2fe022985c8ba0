# famc's workflow. A Snakefile includes it, or imports it as a module, with `config` set.
#
#   drift ──┬─> responses ──┬─> figures ──> report
#           └─> particles ──┘
#   waveforms ──> slots ──> BEP ──> figures, findings ──> report
#
# A rule *_batch computes points, and keeps them in output_dir/.work. A rule *_table gathers them for the user.
# Figures have the lowest priority. They are many and short, and so keep all cores busy until the report.


include: "rules/common.smk"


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
include: "rules/uncertainty.smk"
include: "rules/plots.smk"
include: "rules/findings.smk"
