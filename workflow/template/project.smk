import famc

config = famc.workflow_config(f"{workflow.basedir}/config/config.yaml", workflow)


include: famc.workflow_file()


rule default:
    input:
        rules.all.input,
