"""What joins a study to Snakemake.

A study becomes tasks: one stage's work over a grid (`task`). Each point of a task has a key. The points that no
finished batch holds are cut into new batches (`store`), and one job computes each batch (`batch`). Jobs on the
planning machine then gather the results by key into the user's tables (`gather`).

Snakemake starts every job, as a script in a process of its own (`job`). Its rules ask the `session` for their inputs.

A batch is named after its content, and its job reads nothing but that content, so no later edit can change it.
Its file (`batch_file`) holds any stage's results as typed `columns`. Tables and figures have `receipts` instead, and
`times` keeps the files' times in step with those, since Snakemake goes by times.
"""
