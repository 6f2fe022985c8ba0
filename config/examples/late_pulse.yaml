output_dir: results/late_pulse
sweeps:
  tube: # Its pulse arrives some symbols after the release, so famc finds the best time to read it.
    channel: {tube_radius: 0.75 mm, tx_radius: 0.4 mm, distance: 20 cm, rx_radius: 2.5 mm, diffusion: 1.5e-9 m^2/s, valence: 1}
    flow: {kind: constant, flow_rate: 2 mL/min}
    symbol_duration: 2 s
    sampling_time: auto
    receivers: passive
    xi: 0 V^2*s/cm^2
    methods: constant
