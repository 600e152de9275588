# The irregular sea of Son (2016), section 5.6, on the wedge-bottomed float with its load chopped behind diodes.
device: berkeley_chopped
duration: 300
settle: 30
seed: 1
sea: {type: pierson_moskowitz, hs: 0.0762, tp: 2.2, seed: 1, depth: 1.5}
gauge: {distance: 10.0}
estimator: {type: kalman}
forecast: {type: fixed_point}
controller: {type: mpc}
