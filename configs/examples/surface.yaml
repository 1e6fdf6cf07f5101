# yaml-language-server: $schema=../scenario.schema.json
# Your own channel, with every built-in scheme:
#   wpcn-sim run examples/surface.yaml --code examples/surface.py
epochs: 20000
block: 2000
network:
  users: 3
  noise_power: -90 dBm        # ASSUMED, as are the coordinates and path losses in surface.py
  average_power: 3 W
  peak_power: 45 W
channel: {function: surface}
harvester: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
schemes:
  - {name: Optimum, allocator: optimal}
  - {name: Fixed power, allocator: fixed_power}
  - {name: Equal slots, allocator: equal_time}
sweep:
  channel.elements: 0:30:150
plot: {x_label: Reflecting elements}
