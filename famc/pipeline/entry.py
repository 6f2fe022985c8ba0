"""What a Snakefile needs to run the workflow."""

import sys
from pathlib import Path
from typing import Any

from famc.core.errors import FamcError
from famc.pipeline.fingerprint import workflow_folder
from famc.study.config.reader import from_command_line, read_configs
from famc.study.resolve import load


def workflow_file() -> str:
    """The path of famc's rules, for Snakemake's `include` or `module`."""
    return str(workflow_folder() / "famc.smk")


def workflow_config(path: str | Path, workflow: Any = None) -> dict[str, Any]:
    """The config in the file at `path`, for the rules of `workflow_file`.

    Given a Snakefile's `workflow`, any `--configfile` replaces `path`, and `--config` overrides its keys.
    """
    paths, overrides = [Path(path)], {}
    if workflow is not None:
        paths = [Path(each) for each in workflow.overwrite_configfiles or paths]
        overrides = from_command_line(dict(workflow.config_settings.config))
    try:
        data, mistakes = read_configs(paths, overrides)
        if mistakes:
            load(paths, overrides)  # raises them, together with all the others
    except FamcError as error:
        sys.exit(f"famc: {error}")
    return data
