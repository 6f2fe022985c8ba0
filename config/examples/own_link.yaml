# yaml-language-server: $schema=../schema.json
# Your own link, as heat maps over the budget and the symbol duration.
# make run ARGS="--configfile config/examples/own_link.yaml"
output_dir: results/own_link

channel: # potassium ions at body temperature
  diffusion: 1.96e-5 cm^2/s
  rx_radius: 8 um
  distance: 40 um
  valence: 1 # The mobility follows from this, the temperature and the diffusion.
  temperature: 37 °C

sweeps:
  potassium:
    xi: {start: 10 V^2*s/cm^2, stop: 1000 V^2*s/cm^2, count: 9, spacing: log}
    symbol_duration: {start: 250 ms, stop: 2000 ms, step: 250 ms}
    beta: 0.8
    peak_time: auto # chosen for the lowest BEP at each point
    flow: {kind: constant, velocity: [20 um/s, 0 um/s, 0 um/s]}
    molecules: 200
    receivers: absorbing
    methods: [constant, mrp]
    plots: {kind: heat_map}
