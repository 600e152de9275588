# The sea of the Centipod report, table 1.
device: centipod
duration: 1200
settle: 100
seed: 1
sea: {type: pierson_moskowitz, hs: 2.5, tp: 7.35, seed: 1}
controller: {type: mpc}
