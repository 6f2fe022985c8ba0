# The default scheduler solves an integer programme at every turn, which many short jobs do not repay.
scheduler: greedy
# A killed run goes on without a flag.
rerun-incomplete: true
