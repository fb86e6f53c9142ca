"""Fits the porosity and the dispersivity to a breakthrough curve."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray
from scipy.optimize import least_squares

import levee

TIMES = np.arange(60, 1801, 60)
curves = []


def curve(porosity: float, dispersivity: float) -> NDArray[np.float64]:
    """The concentration at one point, downstream of the landfill."""
    result = levee.run({
        "Mesh/Shape": "flow",
        "Equation/Velocity file": Path(__file__).parent / "../flows/well-field/flow.dis.grb",
        "Equation/Capacity": porosity,
        "Equation/Dispersivity": [dispersivity, dispersivity / 10],
        "Time/End": TIMES[-1],
        "Output/Times": TIMES,
        "Output/Points": [(340, 340)],
        "Output/Format": "none"}, progress=False)
    curves.append(np.interp(TIMES, result.points["time"], result.points["u"]))
    return np.asarray(curves[-1])


measured = curve(0.22, 12)  # in place of measurements
fit = least_squares(lambda logarithms: curve(*np.exp(logarithms)) - measured, np.log([0.35, 4]),
                    diff_step=1e-3, xtol=1e-4)
print("The porosity is {:.4f} and the dispersivity {:.2f}, after {} runs.".format(*np.exp(fit.x), len(curves) - 1))

figure, panel = pyplot.subplots(figsize=(7, 3.6), layout="constrained")
panel.plot(TIMES, measured, "ko", label="measured")
panel.plot(TIMES, curves[1], "--", label="first guess")
panel.plot(TIMES, measured + fit.fun, label="fit")
panel.set(xlabel="time (days)", ylabel="concentration (mg/l)")
panel.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/plot.png", dpi=90)
