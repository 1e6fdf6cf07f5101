# yaml-language-server: $schema=scenario.schema.json
# What antennas at the BS buy for near and far users: with no beam, with the eigen beam, and with the optimal ones.
# This setting is not in the paper; the distances and N0 are ASSUMED.
sampling: sobol
block: 256
epochs: 1024                  # 4 blocks
seed: 1
network:
  distance: [4 m, 6 m, 8 m, 12 m]
  noise_power: -90 dBm
  average_power: 3 W
  peak_power: 45 W
schemes:
  - {name: Best sum, allocator: optimal}
  - {name: Max-min, allocator: optimal, objective: max_min}
sweep:
  network.antennas: [1, 2, 4, 8]
  network.beam: [isotropic, eigen, optimal]
  harvester:
    Two segments: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
    Logistic: {model: logistic, saturation: 24 mW, a: 150 /W, b: 14 mW}   # a fit that many papers use
plot:
  y: [sum_rate, min_rate]
  panels: harvester
