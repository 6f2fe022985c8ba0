# A receiver on a slide, beside a cell that takes ions and a bead that reflects them; and a second transmitter.
output_dir: results/neighbours

scenarios:
  slide:
    channel:
      wall_distance: 15 um
      bodies:
        rival: {centre: [-15 um, 25 um, 0 um], radius: [5 um, 10 um]}
        bead: {centre: [-17 um, 0 um, 14 um], radius: 6 um, binding_rate: 0 um/s}
    drift: {kind: constant, speed: 40 um/s}
    duration: 1 s
    bins: 50
    particles: 1e5
    receivers: absorbing

sweeps:
  shared_water: # how far away another transmitter must be
    interferers:
      other: {position: [-30 um, [30 um, 50 um, 80 um, 120 um], 0 um]}
    xi: 100 V^2*s/cm^2
    beta: 0.8
    receivers: absorbing
    methods: [constant, mrp]
    find: {smallest: interferers.other.y, bep: 1e-5}
