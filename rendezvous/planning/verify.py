"""`verify`: the verifier alone, on a saved plan."""

from collections.abc import Iterable

from orbits.time import TimeLike

from ..inputs.screening_files import Paths
from ..model.result import Result
from ..verifier.verification import verify_burns
from .conclusion import verified_result
from .recheck_inputs import FlightNews, gather_saved
from .situation import DataOptions


def verify(
    result: Result,
    *,
    alerts: Paths = (),
    catalogs: Paths = (),
    histories: Paths = (),
    clouds: Paths = (),
    secondaries: Paths = (),
    now: TimeLike | None = None,
    ignore: Iterable[int] = (),
    allow_stale: bool = False,
    skip_unreadable: bool = False,
    accept_gaps: bool = False,
) -> Result:
    """Fly a plan's burns afresh and judge them on its files and these; nothing is searched for.

    No stored status or figure is believed. Bad input raises InputError.
    """
    data = DataOptions(
        catalogs=catalogs,
        alerts=alerts,
        histories=histories,
        clouds=clouds,
        secondaries=secondaries,
        ignore=ignore,
        allow_stale=allow_stale,
        skip_unreadable=skip_unreadable,
        accept_gaps=accept_gaps,
    )
    situation = gather_saved(result, data, FlightNews(now))
    standing = situation.standing
    assert standing is not None
    verification = verify_burns(standing.burns, situation.evidence, (), standing.defects)
    return verified_result(situation, verification)
