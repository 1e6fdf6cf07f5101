# yaml-language-server: $schema=../scenario.schema.json
# A scheme that chooses its channel. All four have the optimal times and powers. All values are ASSUMED.
#   wpcn-sim run examples/surface.yaml --code examples/surface.py
epochs: 4000
block: 500
relative_to: No surface
network:
  users: 3
  noise_power: -90 dBm
  average_power: 3 W
  peak_power: 45 W
channel: {function: with_surface, direct_gain: -60 dB, element_gain: -90 dB}
harvester: {model: linear, efficiency: 0.2}
schemes:
  - {name: Chosen phases, function: chosen_phases}
  - {name: Rounded to 1 bit, function: chosen_phases, bits: 1}
  - {name: Random phases, function: random_phases}
  - {name: No surface, allocator: optimal}
sweep:
  channel.elements: 0:16:64
plot: {x_label: Reflecting elements}
