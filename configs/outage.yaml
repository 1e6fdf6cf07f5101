# yaml-language-server: $schema=scenario.schema.json
# Outage against BS power, for a case with a closed form. To draw that over the markers:
#   wpcn-sim plot results/outage.csv --reference curves/outage-formula.csv
# This setting is not in the paper, and all its values are ASSUMED.
epochs: 1000000               # an outage of p needs about 400/p epochs to be known to 10%
outage_rate: 0.1
network:
  users: 1
  distance: 5 m
  noise_power: -90 dBm
channel:
  uplink: independent
harvester: {model: linear, efficiency: 0.5}
schemes:
  - {name: Equal time, allocator: equal_time}
sweep:
  network.average_power: 10:5:50 dBm
plot: {y: outage_probability, y_scale: log, x_label: BS power (dBm)}
