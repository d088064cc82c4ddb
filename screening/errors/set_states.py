"""The states of many element sets, each at a time of its own, as quickly as they can be had."""

import numpy as np

from orbits.constants import Array
from orbits.sgp4.near_earth_kernel import fill_states, terms_by_object
from orbits.sgp4.orbit import Sgp4Group
from orbits.sgp4.secular_terms import Rows, Secular


class SetStates:
    """Compiled SGP4 near the Earth, and python-sgp4 in deep space. A decay goes unmarked."""

    def __init__(self, secular: Secular, group: Sgp4Group):
        self.secular, self._group, self._terms = secular, group, terms_by_object(secular)

    def teme(self, rows: Rows, times_s: Array) -> Array:
        """The TEME state (n, 6) of each row at its time."""
        states, times_s = np.empty((len(rows), 6)), np.ascontiguousarray(times_s, float)
        fill_states(self._terms, np.ascontiguousarray(rows, np.int64), times_s, states)
        deep = np.flatnonzero(self.secular.deep[rows])
        states[deep] = self._group.teme_states(rows[deep], times_s[deep])
        return states
