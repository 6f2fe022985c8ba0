# Standard codes, pulse-position modulation and a detector of your own, all at one cost per data bit.
sweeps:
  codes:
    receivers: absorbing
    methods: constant
    xi: 25 V^2*s/cm^2
    molecules: [20, 40, 60, 80]
    background: 1
    detector: fixed_threshold
    code: [none, hamming_7_4, bch_63_51, ppm]
    codebooks:
      ppm: {words: ["1000", "0100", "0010", "0001"]}
    bitstream:
      max_bits: 200000
      detectors: [fixed_threshold, decisions.py:above_average]
