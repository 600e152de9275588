# The half-submerged sphere of WEC-Sim's control examples: radius 5 m, in deep fresh water.
format: 1
depth: .inf
dofs: [heave]
coefficients: sphere.csv
axisymmetric: true
mass: 261800.0
stiffness: 770476.0
ptos:
  - name: heave
    dofs: {heave: 1}
    reactive: true           # and lossless
    stroke: 4.0              # this and the next three are the limits of WEC-Sim's MPC example
    max_velocity: 3.0
    max_force: 2.0e+6
    max_force_rate: 1.5e+6
    max_damping: 2.0e+6      # chosen: above the best damping for periods up to 17 s
    latch_damping: 8.0e+7    # chosen: creeps at 1 cm/s under the buoyancy of 1 m of heave
