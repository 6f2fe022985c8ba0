import sys

sys.path.insert(0, workflow.basedir)  # this checkout's famc, whichever one is installed

import famc
from famc.pipeline.headlines import print_closing_lines

config = famc.workflow_config(f"{workflow.basedir}/config/config.yaml", workflow)


include: "workflow/famc.smk"


# The report needs every other result. A rule that only lists them would keep Snakemake waiting for another second.
workflow.default_target = "report_page"


onsuccess:
    print_closing_lines(session.plan.study)
