# yaml-language-server: $schema=scenario.schema.json
# What antennas at the BS buy, with an energy beam and without one.
# This setting is not in the paper; N0 is ASSUMED.
sampling: sobol
epochs: 32768                 # 16 blocks of 2,048
seed: 1
network:
  users: 5
  distance: 10 m
  noise_power: -90 dBm
  average_power: 3 W
  peak_power: 45 W
harvester: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
schemes:
  - {name: Optimum, allocator: optimal}
  - {name: Fixed power, allocator: fixed_power}
sweep:
  network.antennas: [1, 2, 3, 4, 6, 8]
  network.beam: [isotropic, eigen]
