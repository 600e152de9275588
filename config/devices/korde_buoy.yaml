# The buoy of Korde et al.: a cylinder of radius 2 m and draft 1 m that heaves against a still reaction mass.
format: 1
depth: .inf
dofs: [heave]
coefficients: korde_buoy.csv
axisymmetric: true
mass: 12881.0                # what it displaces of sea water
stiffness: 126358.0
ptos:
  - name: heave
    dofs: {heave: 1}
    reactive: true
    stroke: 1.0
    generating_efficiency: 0.85
    motoring_efficiency: 0.85
    max_force: 2.5e+5        # chosen: twice the buoyancy at full stroke
    max_damping: 5.0e+5      # chosen: above the best damping for periods up to 25 s
