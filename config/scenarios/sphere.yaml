# The sea of WEC-Sim's MPC example, for twenty minutes.
device: sphere
duration: 1200
settle: 100
seed: 1
sea: {type: jonswap, hs: 2.5, tp: 8.0, gamma: 3.3, seed: 1}
controller: {type: passive}
