# yaml-language-server: $schema=schema.json
# Every quantity carries its unit. Omitted keys take the paper's values, where those suit your link.
# Validate with `famc check config/config.yaml`, and run with `famc run`.
output_dir: results

channel: # The receiver is a sphere at the origin, and +x points from the transmitter to it.
  diffusion: 750 um^2/s
  rx_radius: 10 um
  distance: 30 um # to the receiver's centre
  field_mobility: 5.6717e-4 cm^2/V/s # or give valence and temperature
  degradation: 0 1/s
  # Any of these may be a list, which makes it an axis. binding_rate gives a real surface, and tube_radius a tube.

scenarios: # One drift each: its impulse response, checked by particles.
  steady:
    drift: {kind: constant, velocity: [50 um/s, 0 um/s, 0 um/s]} # or {kind: file, path: flow.csv}
    duration: auto
    particles: 1e6

sweeps: # A grid each: waveforms, slot probabilities and bit error probabilities.
  energy:
    xi: {start: 0 V^2*s/cm^2, stop: 200 V^2*s/cm^2, step: 25 V^2*s/cm^2} # the field's energy per symbol
    symbol_duration: [2 s]
    beta: [0.8] # MHP's second phase starts at this share of the symbol
    peak_time: auto # the end of its first phase, chosen for the lowest BEP
    sampling_time: auto # when the passive receiver counts, likewise
    flow: {peak: 7.4 um/s, period: 1 s}
    molecules: {absorbing: 100, passive: 1000}
    models: [exact] # also: monte_carlo, and the paper's approximation, eda
    methods: [no_drift, constant, mrp] # also: optimal, and your own under `waveforms`
