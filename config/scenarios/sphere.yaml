# The sea of WEC-Sim's MPC example, for twenty minutes.
device: sphere
duration: 1200
settle: 100
seed: 1
sea: {type: jonswap, hs: 2.5, tp: 8.0, gamma: 3.3, seed: 1}
forecast: {type: autoregressive, order: 60}
# The limits are what holds the power back here, so the plans use nearly all of them.
controller: {type: mpc, stroke_fraction: 0.96, margin: 1.0}
guard: {stroke_fraction: 0.99}
