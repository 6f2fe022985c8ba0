# yaml-language-server: $schema=../schema.json
# Your own waveforms beside the paper's, and the cheapest budget at which each meets a target.
# make run ARGS="--configfile config/examples/own_waveforms.yaml"
output_dir: results/own_waveforms

sweeps:
  mine:
    waveforms:
      kick: {starts: [0 s, 0.1 s, 0.4 s], fields: [30 V/cm, 0 V/cm, -3 V/cm]} # as typed
      stairs: {fractions: [0, 0.05, 0.5], shape: [1, 0.1, -0.05]} # stretched to the symbol, and scaled to spend xi
      ramp: {function: designs.py:ramp}
    methods: [mrp, kick, stairs, ramp]
    xi: {start: 10 V^2*s/cm^2, stop: 160 V^2*s/cm^2, count: 5, spacing: log}
    beta: 0.8
    peak_time: auto
    receivers: absorbing
    find: {smallest: xi, bep: 1e-9}
