# From a trace to the highest bit rate. pulse.csv is no measurement: famc's particles made it, as docs/fits.md shows.
output_dir: results/fit

fits:
  capillary:
    data: {path: pulse.csv}
    channel: {tube_radius: 100 um, tx_radius: 100 um, rx_radius: 0.5 mm, distance: 20 mm, diffusion: 3e-9 m^2/s, valence: 1}
    drift: {kind: constant, speed: 1 mm/s}
    release_duration: 0.5 s
    free: [diffusion, flow_speed, gain, baseline]

sweeps:
  rate:
    from_fit: capillary
    uncertainty: {draws: 32} # The default of 256 is surer, and slower.
    symbol_duration: [1 s, 2 s, 4 s]
    find: {smallest: symbol_duration, bep: 1e-4}
