import famc
from famc.pipeline.headlines import print_closing_lines

config = famc.workflow_config(f"{workflow.basedir}/config/config.yaml", workflow)


include: famc.workflow_file()


rule default:
    input:
        rules.all.input,


onsuccess:
    print_closing_lines(session.plan.study)
