"""The experiment of section 4, on simulated choices. `python -m pibp.experiment` runs all of it.

An `Example` is a set of true features. A `Cell` scores one model on many examples at one number
of observations. `run` takes a grid of cells through papermill.
"""

from pibp.experiment._cell import Cell
from pibp.experiment._example import Example
from pibp.experiment._grid import run

__all__ = ["Cell", "Example", "run"]
