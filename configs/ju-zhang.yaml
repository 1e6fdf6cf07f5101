# yaml-language-server: $schema=scenario.schema.json
# The setting of Ju and Zhang, "Throughput Maximization in Wireless Powered Communication Networks".
# The curves are our own calculation, not their figure.
sampling: sobol
epochs: 32768                 # 16 blocks of 2,048
seed: 1
network:
  distance: [5 m, 10 m]
  noise_power: -160 dBm/Hz
  bandwidth: 1 MHz
  snr_gap: 9.8 dB
  average_power: 20 dBm       # swept below; these schemes charge at this power
channel:
  fading: rayleigh
  reference_gain: -30 dB
  path_loss_exponent: 2
harvester: {model: linear, efficiency: 0.5}
schemes:
  - {name: Best sum, allocator: fixed_power}
  - {name: Common rate, allocator: fixed_power, objective: common_rate}
  - {name: Max-min, allocator: fixed_power, objective: max_min}
  - {name: Equal time, allocator: equal_time}
sweep:
  network.average_power: {from: 0 dBm, to: 30 dBm, step: 5 dB}
plot:
  y: [sum_rate, min_rate, harvest_time]   # at one power, the energy spent goes with the charging share
  x_label: BS power (dBm)
