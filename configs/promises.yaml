# yaml-language-server: $schema=scenario.schema.json
# What a wrong harvester model costs in broken promises. Each scheme seeks the best sum rate that gives every user its
# floor in every epoch, on the curve that it believes. This setting is not in the paper; all of it is ASSUMED.
sampling: sobol
block: 256
epochs: 1024                  # 4 blocks
seed: 1
network:
  distance: [6 m, 8 m, 10 m]
  noise_power: -90 dBm
  average_power: 3 W
  peak_power: 45 W
harvester:
  model: table
  file: curves/stand-in.csv   # A stand-in for the paper's curve. Put your own file here.
schemes:
  - {name: True curve, allocator: optimal, horizon: epoch}
  - name: Two segments
    allocator: optimal
    horizon: epoch
    design: {model: piecewise_linear, efficiency: 0.2, saturation: 9.2 uW}
  - name: Two segments, lowered
    allocator: optimal
    horizon: epoch
    design: {model: piecewise_linear, efficiency: 0.166, saturation: 7.6 uW}   # just below the true curve
  - name: Linear
    allocator: optimal
    horizon: epoch
    design: {model: linear, efficiency: 0.2}
sweep:
  schemes.1.rate_floor, schemes.2.rate_floor, schemes.3.rate_floor, schemes.4.rate_floor: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
plot: {y: below_floor_share, x_scale: log}
