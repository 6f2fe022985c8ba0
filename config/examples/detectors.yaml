# The receivers that papers compare, on a link without a field or a flow.
output_dir: results/detectors

sweeps:
  threshold: &plain # the textbook receiver: BEP against a fixed threshold, beside the detector that knows earlier bits
    flow: none
    xi: 0 V^2*s/cm^2
    methods: constant
    receivers: absorbing
    molecules: 300
    detector: [perfect_feedback, fixed_threshold]
    threshold: {start: 20, stop: 80, step: 2}

  samples: # several samples in a symbol, and each detector on simulated bits
    <<: *plain
    symbol_duration: 0.5 s
    molecules: 200
    detector: perfect_feedback
    threshold:
    samples: [1, 2, 4, 8]
    bitstream: {detectors: [fixed_threshold, decision_feedback, sequence], max_bits: 3e5}

  alphabets: # at equal bit rates
    <<: *plain
    molecules: 5000
    detector: perfect_feedback
    threshold:
    levels: [2, 4]
    symbol_duration: [0.25 s, 0.5 s, 1 s, 2 s, 4 s]
    plots: {x: bit_rate, y: bep}
