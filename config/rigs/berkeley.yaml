# One board that carries the sensors and the relay of the Berkeley rig, wired as in docs/wiring.md.
# The gains and offsets are nominal: copy this file and enter your own sensors' before you trust a number.
format: 1
instruments:
  board: {driver: board, port: /dev/ttyACM0}
actuators:
  heave: {driver: board, port: /dev/ttyACM0}
channels:   # SI = gain x volts + offset
  gauge: {instrument: board, input: 0, gain: 0.08, offset: -0.2}
  position_heave: {instrument: board, input: 1, gain: 0.1, offset: -0.25}
  pto_force_heave: {instrument: board, input: 2, gain: 60.0, offset: -150.0}
  load_voltage_heave: {instrument: board, input: 3, gain: 2.2, offset: 0.0}   # the divider: (12 + 10) / 10
