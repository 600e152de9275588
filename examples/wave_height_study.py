"""MPC against best passive damping over three wave heights, and a look at one run. It needs no ROS.

python examples/wave_height_study.py
"""

import matplotlib.pyplot as plt

import wec_nodes

runs = {hs: wec_nodes.simulate("berkeley", {"duration": 50, "sea.hs": hs}) for hs in (0.04, 0.08, 0.16)}
for hs, run in runs.items():
    power, ratio = run.summary["mean_electrical_power"], run.summary["ratio_to_best_passive"]
    print(f"Hs {hs:.2f} m: {power:.3f} W, {ratio:.2f} times best passive damping")

runs[0.08].timeseries.loc[40:, ["elevation", "position_heave"]].plot(xlabel="Time (s)", ylabel="m")
plt.savefig("wave_height_study.png")
