"""Runs the levee program, and returns its results as arrays and frames.

    result = levee.run({"Equation/Velocity": "1; 0.5", "Boundary left/Value": 1})
    result.summary["mass"], result.fluxes, result.cell_means()
"""

from .program import run
from .results import Error, Result

__all__ = ["Error", "Result", "run"]
