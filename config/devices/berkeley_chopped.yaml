# `berkeley_wedge` with the relay's circuit as built (Son 2016, section 6.1): a fixed load, chopped behind a diode bridge.
format: 1
depth: 1.5
dofs: [heave]
mass: 90.63              # with the added mass, resonates at the measured 3.523 rad/s
stiffness: 1285.6
viscous_damping: 9.04    # with radiation, the measured 14.5 N s/m at resonance (table 4.2)
coefficients: berkeley.csv
ptos:
  - name: heave
    dofs: {heave: 1}
    stroke: 0.216
    min_damping: 8.84    # open circuit at the 0.635 cm gap (eq. 3.4)
    max_damping: 150.0   # a 2 ohm load (eq. 3.7)
    copper_loss: 0.0036  # follows the efficiency of eq. 3.8; a winding of 2.07 ohm
    load_resistance: 2.0
    chopped_load:
      diode_drop: 1.4    # two silicon diodes
      max_current: 3.5   # the rating of the relay, a Crydom CN024D05
      max_frequency: 500.0
    max_velocity: 0.65   # at which the load draws that current
    end_stop_stiffness: 130000.0   # chosen: a hundred times the hydrostatic stiffness
    end_stop_damping: 1500.0       # chosen: a fifth of critical
    relay: {scale: 0.05, exponent: 8.1, offset: 5.0}   # eq. 6.1
