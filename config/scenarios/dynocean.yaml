# The sea of Brask (2015), table 8.2.
device: dynocean
duration: 1200
settle: 100
seed: 1
sea: {type: pierson_moskowitz, hs: 2.5, tp: 9.1, seed: 1}
controller: {type: mpc}
