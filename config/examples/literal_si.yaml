# yaml-language-server: $schema=../schema.json
# The paper's units taken literally. The field then has no visible effect, and famc warns of that.
# docs/paper.md explains the reading in centimetres that the shipped config uses.
output_dir: results/literal_si

sweeps:
  literal:
    xi: {start: 0 V^2*s/m^2, stop: 200 V^2*s/m^2, step: 50 V^2*s/m^2}
    flow: {peak: 7.3986e-4 m/s, period: 1 s}
    models: [eda, exact]
