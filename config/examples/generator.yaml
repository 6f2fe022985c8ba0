# The best waveform for a given generator and a receiver whose clock wanders. Export it with:
#   famc export results/generator amplifier optimal.csv method=optimal
output_dir: results/generator

sweeps:
  amplifier:
    generator: {electrode_gap: 1 mm, sample_rate: 200 Hz, max_voltage: 4 V, max_slew: 40 V/s}
    clock_error: 20 ms
    release_duration: 0.1 s
    window_start: auto
    xi: 200 V^2*s/cm^2
    beta: 0.8
    receivers: absorbing
    methods: [constant, mrp, optimal]
    fragility: {}
