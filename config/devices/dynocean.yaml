# DynOcean, as Brask (2015) models it: a buoy, and a disc that floats in its moonpool, with a damper between them.
format: 1
depth: .inf
dofs: [buoy_heave, disc_heave]
coefficients: dynocean.csv
axisymmetric: true
mass: [4.06e+6, 0.0]         # table 3.1 gives only the total; the disc's inertia is its added mass of 4000 t
stiffness: [2.991e+6, 1.499e+6]   # the excitation of the longest wave in table A.1
ptos:
  - name: heave
    dofs: {buoy_heave: 1, disc_heave: -1}
    stroke: 5.0              # chosen
    max_damping: 3.0e+6      # chosen; the thesis runs at 6.14e5 (table 3.1)
    latch_damping: 3.0e+8    # chosen: creeps at 1 cm/s under the buoyancy of 1 m of heave
