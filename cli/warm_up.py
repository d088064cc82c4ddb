"""Compiles the screening's kernels on another core, while a first plan compiles the integrator.

It screens one made-up object against another, and keeps nothing but the compiled code.
"""

import numpy as np

from orbits import Catalog
from orbits.catalog import ELEMENT_SET
from screening import Screener
from screening.clearance import TrajectoryPair, brief_clearances
from screening.errors.tails import element_set_pc
from screening.flight_risk.traffic import Traffic


def compile_screening() -> None:
    """Call each kernel that a plan needs, in the order in which it needs them."""
    sets = np.zeros(2, ELEMENT_SET)
    sets["norad_id"], sets["name"], sets["epoch_s"] = (1, 2), "", 0.0
    sets["mean_motion_rad_min"], sets["inclination_rad"] = 0.068, (0.9, 1.0)
    screener = Screener(Catalog(sets), -1000.0, 1000.0)
    first, second = screener.orbit(0), screener.orbit(1)
    screener.screen(first, 50.0, exclude=[1])
    ours, theirs = first.states(0.0), second.states(0.0)
    brief_clearances(ours, theirs, 25.0)
    pair = TrajectoryPair(first, second, -100.0, 100.0)
    pair.clearance(pair.at(0.0), 25.0)
    element_set_pc(ours - theirs, np.eye(3)[None], 20.0)
    crossings = Traffic(screener).crossings(first, exclude_rows=[0])
    threats, effects = crossings.threats(3.0, 25.0), np.ones((len(crossings), 1))
    threats.chances()
    threats.at_points(effects, effects, [[0.0]])
    crossings.pc(20.0)


if __name__ == "__main__":
    compile_screening()
