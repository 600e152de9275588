device: berkeley_wedge
sea: {type: pierson_moskowitz, hs: 0.0762, tp: 2.2, seed: 1}
forecast: {type: none}
controller: {type: phase_damper, light: 0.25}
