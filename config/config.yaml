# yaml-language-server: $schema=schema.json
# The paper, and the checks that go past it. config/README.md lists every key; omitted ones take the paper's values.
output_dir: results
seed: 1

channel:
  diffusion: 7.5e-6 cm^2/s
  rx_radius: 10 um
  distance: 30 um
  field_mobility: 5.6717e-4 cm^2/V/s

scenarios:
  paper: # its seeded, slow drift
    drift: {kind: random, seed: 1, pieces: 4, max_speed: 1e-3 cm/s}
    duration: 2 s
    particles: 1e6
    models: [eda, exact] # the paper's approximation, beside the exact model
  pulse: # a short push like MHP's, on which the EDA fails
    drift:
      kind: piecewise
      starts: [0 s, 0.1 s]
      velocities: [[200 um/s, 0 um/s, 0 um/s], [0 um/s, 0 um/s, 0 um/s]]
    duration: 1 s
    models: [eda, exact]

sweeps:
  energy: # the paper's four panels against the budget
    xi: {start: 0 V^2*s/cm^2, stop: 200 V^2*s/cm^2, step: 10 V^2*s/cm^2}
    symbol_duration: 2 s
    beta: [0.5, 0.8]
    flow: {peak: 7.3986e-4 cm/s, period: 1 s}
    molecules: {absorbing: 100, passive: 1000}
    models: [eda, exact]
    methods: [no_drift, constant, mrp, optimal]
  duration: # and against the symbol duration
    xi: 25 V^2*s/cm^2
    symbol_duration: {start: 0.5 s, stop: 5 s, step: 0.5 s}
    beta: [0.5, 0.8]
    models: [eda, exact]
    methods: [no_drift, constant, mrp, optimal]
  particle_check: # particles decide between the two models
    xi: [25 V^2*s/cm^2, 100 V^2*s/cm^2, 200 V^2*s/cm^2]
    beta: 0.8
    receivers: absorbing
    methods: mrp
    models: [eda, exact, monte_carlo]
  molecules: # BEP against N, with random bits sent through three detectors
    xi: 25 V^2*s/cm^2
    beta: 0.8
    molecules:
      absorbing: {start: 10, stop: 70, step: 10}
      passive: {start: 50, stop: 350, step: 50}
    models: [eda, exact]
    methods: [constant, mrp]
    bitstream: {errors: 200, max_bits: 1e6}
  overshoot: # a field strong enough to carry the cloud past the passive receiver
    xi: {start: 0 V^2*s/cm^2, stop: 20000 V^2*s/cm^2, step: 1000 V^2*s/cm^2}
    receivers: passive
    models: [eda, exact]
    methods: constant
  distance: # how far each waveform reaches
    channel: {distance: {start: 15 um, stop: 90 um, count: 10, spacing: log}}
    xi: 100 V^2*s/cm^2
    beta: 0.8
    peak_time: auto
    sampling_time: auto
    methods: [no_drift, constant, mrp]
  rate: # the highest bit rate at a BEP of 1e-6
    xi: [25 V^2*s/cm^2, 50 V^2*s/cm^2, 100 V^2*s/cm^2, 200 V^2*s/cm^2]
    symbol_duration: [0.05 s, 0.25 s, 4 s]
    peak_time: auto
    beta: 0.8
    receivers: absorbing
    methods: [constant, mrp, optimal]
    find: {smallest: symbol_duration, bep: 1e-6}
  cell: # the paper's sphere beside a cell, which binds slowly, and bends the field and the flow
    channel:
      binding_rate: [none, 150 um/s]
      rx_conductivity_ratio: [1, 0]
      no_slip: [false, true]
    together: [[binding_rate, rx_conductivity_ratio, no_slip]]
    xi: [25 V^2*s/cm^2, 100 V^2*s/cm^2, 200 V^2*s/cm^2]
    beta: 0.5
    receivers: absorbing
    methods: [constant, mrp, optimal]

  bench: # a modest real transceiver: without flaws, with each alone, and with all
    xi: 200 V^2*s/cm^2
    beta: 0.8
    release_duration: [0 s, 0.1 s, 0 s, 0 s, 0.1 s]
    clock_error: [0 s, 0 s, 0.05 s, 0 s, 0.05 s]
    release_spread: [0, 0, 0, 0.1, 0.1]
    together: [[release_duration, clock_error, release_spread]]
    receivers: absorbing
    methods: [constant, mrp, optimal]
  electrodes: # what is left of the gain in saline, against the charge that the electrodes may hold
    electrodes:
      gap: 1 mm
      conductivity: 1.5 S/m
      capacitance: 5 mF/cm^2
      area_ratio: 5
      max_charge: [0.1 mC/cm^2, 0.3 mC/cm^2, 1 mC/cm^2, 3 mC/cm^2, 10 mC/cm^2]
    xi: 200 V^2*s/cm^2
    receivers: absorbing
    methods: optimal
  fragile: # how the ideal designs fare when the bench is a little off
    xi: 200 V^2*s/cm^2
    beta: 0.8
    receivers: absorbing
    methods: [constant, mrp, optimal]
    fragility: {timing: 50 ms}
validity: {} # the map of the EDA's error
