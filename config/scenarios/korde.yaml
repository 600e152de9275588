# The sea of Korde et al.: Hs 1 m in all, from 0 and 45 degrees, with the energy shared as cos^2 of the angle.
device: korde_buoy
duration: 900
settle: 300
seed: 1
sea:
  type: mixed
  systems:
    - {type: pierson_moskowitz, hs: 0.8165, te: 11.0, seed: 1, direction: 0.0}
    - {type: pierson_moskowitz, hs: 0.5774, te: 11.0, seed: 2, direction: 0.7854}
gauge: {distance: 800.0}
radar: {range: 800.0, spacing: 16.0, directional: true, interval: 1.0, noise: 0.02}
forecast: {type: fixed_time, band: [0.2, 2.0]}
controller: {type: mpc}
