# A moderate sea on the L10-like device of Ling (2015).
device: l10
duration: 1200
settle: 100
seed: 1
sea: {type: pierson_moskowitz, hs: 2.5, tp: 9.0, seed: 1, depth: 50.0}
controller: {type: mpc}
