# What `--software-deployment-method conda` gives famc's jobs. They need only a shell from it: each runs in the Python
# that planned it, because results are filed under that Python's famc and libraries.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - bash
