"""Finds a steady leak from the readings of five sensors, by one backward run for each."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import levee

SITE = {"Mesh/Shape": "flow",
        "Equation/Velocity file": Path(__file__).parent / "../flows/well-field/flow.dis.grb",
        "Equation/Velocity time": 1825,
        "Equation/Dispersivity": [30, 10],
        "Source landfill/Value": 0}
SENSORS = np.array([(440, 390), (440, 290), (590, 340), (590, 210), (690, 440)])
LEAK = (280, 340)

# In place of measurements: a forward run with the leak, and 2 % of noise.
truth = levee.run(SITE, {"Source leak/Point": LEAK, "Source leak/Rate": 100, "Output/Points": SENSORS}, progress=False)
readings = truth.points["u"].to_numpy() * np.random.default_rng(1).normal(1, 0.02, len(SENSORS))

# A backward run from a sensor gives what it would read of a unit leak in each cell.
responses = np.stack([
    levee.run(SITE, {"Equation/Direction": "backward", "Source sensor/Point": sensor, "Source sensor/Rate": 1},
              progress=False).cell_means()[0] for sensor in SENSORS], axis=-1)

# In each cell, the rate that fits best, and how far its readings are off.
ratios = np.log(np.maximum(responses, 1e-30) / readings)
misfit = ratios.std(axis=-1)
row, column = np.unravel_index(misfit.argmin(), misfit.shape)
x, y = 25 * (int(column) + 0.5), 600 - 25 * (int(row) + 0.5)
print(f"The leak is at x = {x}, y = {y}, with the rate {np.exp(-ratios[row, column].mean()):.0f}.")

figure, panel = pyplot.subplots(figsize=(7, 3.6), layout="constrained")
picture = panel.imshow(misfit, extent=(0, 1000, 0, 600), norm="log", vmin=0.02, vmax=2, cmap="Greens_r")
panel.plot(*SENSORS.T, "k^", label="sensors")
panel.plot(*LEAK, "r+", markersize=12, label="true leak")
panel.set(xlabel="x (m)", ylabel="y (m)")
panel.legend(loc="lower right")
figure.colorbar(picture, label="relative misfit of the readings")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/plot.png", dpi=90)
