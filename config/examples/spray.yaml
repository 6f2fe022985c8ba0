# From one measured pulse to the highest bit rate, as in docs/measured-pulse.md. The numbers of spray.csv are made up.
output_dir: results/spray
sweeps:
  spray:
    pulse: {path: spray.csv, baseline: 0.412, release_time: 2 s}
    sensor_noise: 20 mV
    symbol_duration: [1 s, 2 s, 3 s, 4 s, 6 s]
    detector: fixed_threshold
    find: {smallest: symbol_duration, bep: 1e-3}
