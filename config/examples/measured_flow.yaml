# yaml-language-server: $schema=../schema.json
# A flow from a file: its impulse response, and a link that runs in it.
# make run ARGS="--configfile config/examples/measured_flow.yaml"
output_dir: results/measured_flow

scenarios:
  pump:
    # The path is relative to this file. The units are in the file's header.
    drift: &pump
      kind: periodic # The file holds one stroke, so repeat it.
      period: 0.8 s
      drift: {kind: file, path: pump_stroke.csv, interpolation: linear}
    duration: auto

sweeps:
  pumped_link:
    flow: *pump
    running_phase: true # A symbol is no whole number of strokes, so average over the phase at release.
    xi: {start: 0 V^2*s/cm^2, stop: 100 V^2*s/cm^2, step: 25 V^2*s/cm^2}
    symbol_duration: 1 s
    beta: 0.8
    peak_time: auto
    sampling_time: auto
    memory: 4
    methods: [constant, mrp]
