# yaml-language-server: $schema=../schema.json
# The field's classic link: diffusion alone, with no flow and no field, and the BEP against N.
# make run ARGS="--configfile config/examples/classic_link.yaml"
output_dir: results/classic_link

channel: {diffusion: 79.4 um^2/s, rx_radius: 5 um, distance: 10 um}

sweeps:
  classic:
    methods: no_drift
    xi: 0 V^2*s/cm^2
    symbol_duration: [0.2 s, 1 s]
    sampling_time: auto
    memory: 5
    molecules: {start: 10, stop: 1000, count: 9, spacing: log}
