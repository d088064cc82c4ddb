"""What the search for one plan may spend: counted work, and optionally seconds."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from ..optimiser.work import WorkMeter

Ending = Literal["budget", "time limit", "interrupt"]

# A unit of work takes about a millisecond, so a plan, with its screening, ends within a minute.
DEFAULT_WORK = 30_000.0


class Budget(WorkMeter):
    """Shared by all the searches of one plan. Once it is exhausted, each returns its best so far.

    Work is counted, not timed, so the same input gives the same plan on any machine. Only
    `time_limit_s`, which runs from now, and `interrupt` make the answer depend on the clock.
    """

    def __init__(self, time_limit_s: float | None = None, *, work: float = DEFAULT_WORK):
        self.work, self.spent = work, 0.0
        self.ended_by: Ending | None = None
        """What cut a search short; None if nothing has."""
        self._deadline_s = math.inf if time_limit_s is None else time.monotonic() + time_limit_s

    def interrupt(self) -> None:
        """End the search at its next check. Safe to call from a signal handler."""
        self.ended_by = self.ended_by or "interrupt"

    @contextmanager
    def only(self, share: float) -> Iterator[None]:
        """Lend a share of what is left, so that one search cannot starve those that follow."""
        work = self.work
        self.work -= (1 - share) * max(work - self.spent, 0.0)
        try:
            yield
        finally:
            if self.ended_by == "budget" and self.work < work:
                self.ended_by = None
            self.work = work

    def affords(self, work: float) -> bool:
        """Whether a step that is no use half done may begin. If not, the budget ends the search."""
        if not self.exhausted and self.spent + work > self.work:
            self.ended_by = "budget"
        return self.ended_by is None

    @property
    def exhausted(self) -> bool:
        """Whether the search must stop."""
        if not self.out_of_time and self.spent >= self.work:
            self.ended_by = "budget"
        return self.ended_by is not None

    @property
    def out_of_time(self) -> bool:
        """Whether the user is waiting, so that even work under way is dropped."""
        if self.ended_by is None and time.monotonic() >= self._deadline_s:
            self.ended_by = "time limit"
        return self.ended_by in ("time limit", "interrupt")
