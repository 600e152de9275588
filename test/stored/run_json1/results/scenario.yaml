format: 1
device: inputs/device/berkeley_wedge.yaml
model: null
model_error:
  mass: 1.0
  stiffness: 1.0
  viscous_damping: 1.0
froude_scale: 1.0
duration: 2.0
settle: 0.0
seed: 1
sea:
  type: record
  depth: 1.5
  file: inputs/sea/waves.csv
  froude_scale: 1.0
  column: null
  rate: null
  unit: null
  start: 0.0
gauge:
  latency: 0.0
  fault: null
  distance: 10.0
  aside: 0.0
  column: null
  noise: 0.0005
  resolution: 0.0001
  offset: 0.0
  drift: 0.0
radar:
  range: 10.0
  blind: 0.0
  spacing: 0.2
  directional: false
  interval: 0.2
  noise: 0.0005
motion:
  latency: 0.0
  fault: null
  sensors:
  - position
  position_noise: 0.0003
  position_resolution: 0.0001
  velocity_noise: 0.001
  acceleration_noise: 0.01
  force_noise: 0.1
  force_resolution: 0.05
  voltage_noise: 0.005
  voltage_resolution: 0.005
timing:
  sample_rate: 200.0
  control_rate: 20.0
  latency: 0.01
estimator:
  type: kalman
  process_noise: 0.4
  period: 2.05
  follow_period: true
  wave_height: 0.0811
  radiation: full
  oscillators: 3
forecast:
  type: fixed_point
  horizon: 7.15
  order: 30
  memory: 200.0
  blend: true
  band:
  - 0.881
  - 7.05
  method: least_squares
  directions:
  - 0.0
  spreading: none
controller:
  type: passive
  deadline: null
  damping: 60.0
guard:
  stroke_fraction: 0.95
  stuck_samples: 12
simulation:
  lock_step: true
  real_time_factor: null
  paused: false
rig:
  type: sim
  file: null
  port: null
  armed: true
  bag: null
record: false
live:
  enabled: false
  port: 8765
network: null
