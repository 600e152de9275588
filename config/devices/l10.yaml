# The L10-like device of Ling (2015): a float that heaves on a taut-moored spar, and surges and pitches with it.
# Chosen to float the published masses: a float of radius 4.5 m and draft 1.093 m, a spar of radius 1 m and draft 10 m.
# Surge and pitch are those of the centre of gravity, 0.42 m above the water (table 3.2).
format: 1
depth: 50.0
dofs: [surge, heave, pitch]
coefficients: l10.csv
axisymmetric: true
mass: [82000.0, 67773.0, 738000.0]   # both bodies; the float alone; a chosen radius of gyration of 3 m
stiffness: [0.0, 608098.0, 883881.0]
# Eq. 3.17: the spar's spare buoyancy, 176.1 kN, on 40 m of line that is made fast 10.42 m below the centre of gravity.
# The coupling is negative because a positive pitch moves the keel towards -x.
mooring_stiffness:
  - [4403.0, 0.0, -45881.0]
  - [0.0, 0.0, 0.0]
  - [-45881.0, 0.0, 1835233.0]
viscous_damping: [5000.0, 0.0, 5.0e+5]   # chosen: about a tenth of critical, where radiation gives next to none
ptos:
  - name: heave
    dofs: {heave: 1}
    stroke: 5.0              # chosen: four standard deviations of the motion at Hs 5 m
    max_damping: 1.5e+6      # chosen: the thesis runs at 1e5, and long waves want ten times that
