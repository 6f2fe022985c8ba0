"""Start a job's script: python -m famc.pipeline.launch SCRIPT ARGUMENT..."""

import gc
import runpy
import sys

# Loading the libraries makes no garbage, and looking for some takes an eighth of a short job. `job.run` resumes that.
gc.disable()
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
