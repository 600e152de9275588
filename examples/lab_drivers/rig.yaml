# A reactive PTO behind an amplifier, read by a DAQ card. The numbers suit the device `sphere`.
format: 1
instruments:
  card: {driver: card, address: bay_1}
actuators:
  heave: {driver: amplifier, address: bay_1, min_damping: 0.0, max_damping: 2.0e+6, control_rate: 8.0}
channels:   # SI = gain x volts + offset
  position_heave: {instrument: card, input: 0, gain: 0.5, offset: 0.0}
  drive_force_heave: {instrument: card, input: 1, gain: 2.5e+5, offset: 0.0}   # the amplifier's monitor output
