import sys

sys.path.insert(0, workflow.basedir)  # this checkout's famc, whichever one is installed

import famc
from famc.pipeline.headlines import print_closing_lines

config = famc.workflow_config(f"{workflow.basedir}/config/config.yaml", workflow)


include: "workflow/famc.smk"


rule default:
    input:
        rules.all.input,


onsuccess:
    print_closing_lines(session.plan.study)
