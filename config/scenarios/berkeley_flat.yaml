# The irregular sea of Son (2016), section 5.6, on the float with a flat bottom.
device: berkeley_flat
duration: 300
settle: 30
seed: 1
sea: {type: pierson_moskowitz, hs: 0.0762, tp: 2.2, seed: 1, depth: 1.5}
gauge: {distance: 10.0}
estimator: {type: kalman}
forecast: {type: fixed_point}
controller: {type: mpc}
