"""The probability that a pollutant in each cell reaches the supply wells within 10 years, and within 50."""

from pathlib import Path

from matplotlib import pyplot

import levee

YEAR = 365
result = levee.run({
    "Mesh/Shape": "flow",
    "Equation/Velocity file": Path(__file__).parent / "../flows/well-field/flow.dis.grb",
    "Equation/Velocity time": "latest",
    "Equation/Capacity": 0.25 * 8,  # porosity times retardation
    "Equation/Dispersivity": [10, 1],
    "Equation/Direction": "backward",
    "Source supply/Value": 1,
    "Time/End": 50 * YEAR,
    "Output/Times": [10 * YEAR]}, output="output")

figure, axes = pyplot.subplots(1, 2, figsize=(10, 3), sharey=True, layout="constrained")
for panel, years in zip(axes, (10, 50)):
    probability = result.cell_means(years * YEAR)[0]
    print(f"Within {years} years, the wells capture {probability.sum() * 25 * 25 / 1e4:.1f} hectares.")
    picture = panel.imshow(probability, extent=(0, 1000, 0, 600), vmin=0, vmax=1, cmap="Blues")
    panel.plot([762.5, 712.5], [262.5, 137.5], "rx")
    panel.set(title=f"within {years} years", xlabel="x (m)")
axes[0].set_ylabel("y (m)")
figure.colorbar(picture, label="probability of capture")
figure.savefig("output/plot.png", dpi=90)
