# yaml-language-server: $schema=scenario.schema.json
# NOMA against TDMA for a near and a far user, each channel realisation optimised by itself.
# This setting is not in the paper; the distances, N0 and the circuit power are ASSUMED.
sampling: sobol
epochs: 16384                 # 8 blocks of 2,048
seed: 1
network:
  distance: [5 m, 10 m]       # the second is swept below
  noise_power: -90 dBm
  average_power: 3 W          # these schemes charge at this power
harvester: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
schemes:
  - {name: "TDMA, best sum", allocator: fixed_power, horizon: epoch}
  - {name: "NOMA, best sum", allocator: fixed_power, horizon: epoch, access: noma, decoding: fair}
  - {name: "TDMA, max-min", allocator: fixed_power, horizon: epoch, objective: max_min}
  - {name: "NOMA, max-min", allocator: fixed_power, horizon: epoch, objective: max_min, access: noma, decoding: fair}
sweep:
  network.distance.2: {from: 5 m, to: 11 m, step: 1 m}
  network.circuit_power: [0 uW, 2 uW]
plot:
  y: [sum_rate, epoch_min_rate]
  panels: circuit_power
