# yaml-language-server: $schema=scenario.schema.json
# What a capacitor buys, and how large it must be.
# This setting is not in the paper; N0 and the epoch's duration are ASSUMED.
sampling: sobol
block: 8192                   # long enough to fill and empty the largest battery many times
epochs: 81920
seed: 1
relative_to: Spend at once
network:
  users: 5
  distance: 10 m
  noise_power: -90 dBm
  average_power: 3 W
  peak_power: 45 W
  epoch_duration: 1 s
harvester: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
schemes:
  - {name: Opportunistic, allocator: opportunistic}
  - {name: Spend at once, allocator: optimal}
sweep:
  network.battery: [10 uJ, 14 uJ, 20 uJ, 30 uJ, 50 uJ, 100 uJ, unlimited]
plot:
  x_scale: log
