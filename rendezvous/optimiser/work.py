"""Counting the search's work, so that it can stop at the same place on every machine.

A unit is about a millisecond of one core. The factors are rough fits to measured times; they
decide only when a long search stops.
"""

from ..dynamics.trajectories import reduced_forces
from ..model.mission import Mission
from .socp_relaxation import Relaxed


class WorkMeter:
    """Counts work, and sets no limit on it."""

    spent = 0.0

    def spend(self, work: float) -> None:
        """Count work that was done."""
        self.spent += work

    @property
    def exhausted(self) -> bool:
        """Whether nothing new should be begun."""
        return False

    @property
    def out_of_time(self) -> bool:
        """Whether even work that is under way should be dropped."""
        return False


def flight_work(mission: Mission, *, full_model: bool = False) -> float:
    """One flight with its STM, and its conditions read from it."""
    revolutions = (mission.arrival_s - mission.start_s) / mission.revolution_s
    harmonics = full_model and reduced_forces(mission.forces) != mission.forces
    return 10 + revolutions * (1.8 if harmonics else 0.7 if mission.forces.drag else 0.4)


def solve_work(relaxed: Relaxed, samples: int) -> float:
    """One relaxation, with its exchanges of columns."""
    unknowns = len(relaxed.multipliers) + 2
    exchange = 0.4 + (len(relaxed.columns) + 2 * unknowns) * (unknowns + 10) / 1200
    return 1.5 + relaxed.exchanges * (exchange + len(relaxed.primer) / 15_000) + samples / 3000


def slsqp_work(evaluations: int, samples: int) -> float:
    """One run of SLSQP."""
    return 2 + evaluations * (0.35 + samples / 500)


def screening_work(mission: Mission, approaches: int) -> float:
    """One flight screened, with its approaches made into constraints."""
    revolutions = (mission.arrival_s - mission.start_s) / mission.revolution_s
    return 30 + revolutions * min(approaches / 50, 5) + 0.7 * approaches
