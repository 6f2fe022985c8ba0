# yaml-language-server: $schema=../schema.json
# A tube on the bench: a pump carries slow particles past a sensor, with no field.
# make run ARGS="--configfile config/examples/laboratory_tube.yaml"
output_dir: results/laboratory_tube

channel:
  tube_radius: 0.75 mm
  tx_radius: 0.75 mm
  distance: 59 mm
  rx_radius: 9 mm # half the sensor's length
  diffusion: 10 um^2/s
  valence: 1

scenarios:
  pulse:
    drift: &pump {kind: constant, flow_rate: 5 mL/min}
    duration: auto
    receivers: passive

sweeps:
  pumped:
    flow: *pump
    methods: constant # With no budget, this is the flow alone.
    xi: 0 V^2*s/cm^2
    symbol_duration: [1 s, 2 s, 4 s, 8 s]
    sampling_time: auto
    memory: 5
    molecules: 300
    receivers: passive
