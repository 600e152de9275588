# The WEC Control Competition's 1:20 Wavestar: a float on a hinged arm, in fresh water. See docs/benchmarks.md.
# The figures are those of WEC-Sim/WECCCOMP and WEC-Sim/WEC-Sim_Applications (Apache-2.0), unless marked as chosen.
format: 1
depth: 0.65
dofs: [pitch]                # the arm's angle about +y: positive lowers the float
coefficients: wavestar.csv
hinges:
  - dof: pitch
    point: [-0.438, 0.0, 0.302]
    masses:
      - {mass: 3.075, centre: [0.0511, 0.0, 0.0533], inertia: 0.00145}    # the float
      - {mass: 1.157, centre: [-0.3301, 0.0, 0.2551], inertia: 0.0606}    # the arm
    buoyancy:
      volume: 0.00344635
      centre: [0.001292, -0.001174, -0.039195]
      waterplane_area: 0.051648
      waterplane_centre: [0.001272, -0.001174]
      waterplane_moments: [0.00021218, 0.00021217, 0.0]
    preload: -1.127          # chosen: the weight that the float does not carry, which would turn it by 0.012 rad
mass: 0                      # on top of the hinge's 1.0039 kg m^2
stiffness: 0                 # on top of the hinge's 96.35 N m/rad
viscous_damping: 1.8
period: 0.809                # at which inertia, with the added mass of the table, cancels stiffness
ptos:
  - name: arm                # a moment about the hinge
    dofs: {pitch: 1}
    reactive: true
    stroke: 0.6              # chosen: half as much again as the travel that the score counts as 1
    max_damping: 40.0        # chosen: twice the best damping in the longest sea
    dynamics:                # poles -1.085 +- 7.345i, zeros -1.255 +- 7.743i, and a gain of 1.075 at rest
      numerator: [0.963133, 2.417464, 59.26072]
      denominator: [1.0, 2.17, 55.12625]
    generating_efficiency: 0.7
    motoring_efficiency: 0.7
score:
  force: 60.0
  travel: 0.08
  lever: 0.19893
  seas:
    - {hs: 0.0208, tp: 0.988, gamma: 1.0}
    - {hs: 0.0625, tp: 1.412, gamma: 1.0}
    - {hs: 0.1042, tp: 1.836, gamma: 1.0}
    - {hs: 0.0208, tp: 0.988, gamma: 3.3}
    - {hs: 0.0625, tp: 1.412, gamma: 3.3}
    - {hs: 0.1042, tp: 1.836, gamma: 3.3}
