# yaml-language-server: $schema=../schema.json
# A glass capillary with an electrode at each end, under a designed field.
# make run ARGS="--configfile config/examples/capillary.yaml"
output_dir: results/capillary

channel:
  tube_radius: 50 um
  tx_radius: 50 um # The release fills the cross-section.
  distance: 120 um
  rx_radius: 10 um # The absorbing receiver is the plane this far before the origin.
  diffusion: 750 um^2/s
  valence: 2
  electroosmotic_mobility: 3e-4 cm^2/V/s

sweeps:
  capillary:
    flow: {kind: constant, flow_rate: 0.03 uL/min}
    xi: [25 V^2*s/cm^2, 50 V^2*s/cm^2, 100 V^2*s/cm^2, 200 V^2*s/cm^2]
    symbol_duration: 1 s
    beta: 0.8
    peak_time: auto
    molecules: 50
    receivers: absorbing
    methods: [constant, mrp, optimal]
