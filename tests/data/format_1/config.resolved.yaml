output_dir: results
seed: 1
channel: {diffusion: 7.5e-6 cm^2/s, rx_radius: 10 um, distance: 30 um, field_mobility: 5.6717e-4 cm^2/V/s, degradation: 0
    1/s}
scenarios:
  one:
    channel: {diffusion: 7.5e-6 cm^2/s, rx_radius: 10 um, distance: 30 um, field_mobility: 5.6717e-4 cm^2/V/s, degradation: 0
        1/s}
    drift: {kind: random, seed: 1, pieces: 4, max_speed: 1e-3 cm/s}
    duration: 2 s
    bins: 10
    particles: 100000
    receivers: [absorbing, passive]
    models: [eda, exact]
  twin:
    channel: {diffusion: 7.5e-6 cm^2/s, rx_radius: 10 um, distance: 30 um, field_mobility: 5.6717e-4 cm^2/V/s, degradation: 0
        1/s}
    drift: {kind: random, seed: 1, pieces: 4, max_speed: 1e-3 cm/s}
    duration: 2 s
    bins: 10
    particles: 100000
    receivers: [absorbing, passive]
    models: [eda, exact]
sweeps:
  grid:
    channel: {diffusion: 7.5e-6 cm^2/s, rx_radius: 10 um, distance: 30 um, field_mobility: 5.6717e-4 cm^2/V/s, degradation: 0
        1/s}
    xi: [25 V^2*s/cm^2, 200 V^2*s/cm^2]
    symbol_duration: [2 s]
    beta: 0.8
    molecules:
      absorbing: [10, 20]
      passive: 100
    flow: {kind: flow, peak: 7.3986e-4 cm/s, period: 1 s}
    running_phase: false
    peak_time: 0.1 s
    second_phase: opposing
    sampling_time: 0.1 s
    memory: 2
    prior_one: 0.5
    receivers: [absorbing, passive]
    models: [eda, exact, monte_carlo]
    methods: [mrp]
    objective: bep
    zero_mean: false
    particles: 20000
    bitstream: {errors: 100, max_bits: 10000}
validity:
  channel: {diffusion: 7.5e-6 cm^2/s, rx_radius: 10 um, distance: 30 um, field_mobility: 5.6717e-4 cm^2/V/s, degradation: 0
      1/s}
  peclet: [0.01, 3.0]
  change_rate: [0.001, 1.0]
particles_per_job: 200000000
