# yaml-language-server: $schema=../schema.json
# The best waveform that a bench set-up allows.
# make run ARGS="--configfile config/examples/field_limit.yaml"
output_dir: results/field_limit

sweeps:
  bench:
    xi: [25 V^2*s/cm^2, 100 V^2*s/cm^2, 200 V^2*s/cm^2]
    symbol_duration: 2 s
    beta: 0.8
    peak_time: auto
    receivers: absorbing
    methods: [mrp, optimal] # MRP ignores the two limits, and stands here for comparison.
    objective: bep
    max_field: 20 V/cm # what the amplifier can give
    zero_mean: true # no DC on the electrodes
