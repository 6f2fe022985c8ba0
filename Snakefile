import sys

sys.path.insert(0, workflow.basedir)  # this checkout's famc, whichever one is installed

import famc

config = famc.workflow_config(f"{workflow.basedir}/config/config.yaml", workflow)


include: "workflow/famc.smk"


rule default:
    input:
        rules.all.input,
