"""Trying a fitted bank on held-out vessels: its epsilon, and the speeds at which that is not claimed."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from onspec._arrays import Bools
from onspec.maritime.learning.coverage import by_speed, contained, in_bands, measure
from onspec.maritime.learning.windows import Windows, first_of_each
from onspec.maritime.rules.bank import Offer, TubeBank
from onspec.maritime.rules.sizing import BASIC, FEATURES
from onspec.reach.certificate import Certificate, rate_interval, runs_needed

# The groups that are tried: whether only vessels under way, and how many features of behaviour are given.
GROUPS = {
    "under_way": (True, FEATURES),
    "all": (False, FEATURES),
    "basic_behaviour": (True, BASIC),
    "all_basic_behaviour": (False, BASIC),
    "unknown_behaviour": (True, 0),
    "all_unknown_behaviour": (False, 0),
}
_BULK = 1 / 6  # of the vessels under way; one of their six classes of speed always has so many


def certify(
    bank: TubeBank, any_time: Windows, under_way: Windows, *, aim: float, beta: float, share: float
) -> tuple[Offer, dict[str, Any]]:
    """The offer that one window of each held-out vessel supports, and the counts behind it.

    Moored vessels are many and easy to predict, so vessels under way are tried by themselves too, and both
    with less of their behaviour known. The weakest certificate is the offer's. That holds for all groups at
    the same beta: it can fail only if the one for the group that truly misses most has failed.

    `share` is this offer's part of `beta`, which covers all the bank's offers at once.
    """
    assert bank.sizing
    certificates, holdout = [], {}
    for name, (only_under_way, known) in GROUPS.items():
        windows = in_bands(bank, under_way if only_under_way else any_time)
        windows["behaviour"][:, known:FEATURES] = np.nan
        hits = contained(bank, first_of_each(windows))
        certificates.append(Certificate.from_counts(int((~hits).sum()), len(hits), share * beta))
        width = measure(bank, windows).cross_track_half_width
        holdout[name] = asdict(certificates[-1]) | {"cross_track_half_width": width}
    weakest = replace(max(certificates, key=lambda certificate: certificate.epsilon), beta=beta)

    tried = by_speed(*(first_of_each(in_bands(bank, windows)) for windows in (any_time, under_way)))
    epsilon, bulk = max(aim, weakest.epsilon), _BULK * len(np.unique(under_way["vessel"]))
    classes = [
        {"speeds": list(speeds), **_count_class(contained(bank, windows), epsilon, beta, bulk)}
        for speeds, windows in tried.items()
    ]
    withheld = tuple(speeds for speeds, row in zip(tried, classes, strict=True) if row["withheld"])
    counts = {"target_epsilon": aim, "epsilon": weakest.epsilon, "holdout": holdout, "by_speed": classes}
    return Offer(weakest, bank.sizing.margins, withheld), counts


def _count_class(hits: Bools, epsilon: float, beta: float, bulk: float) -> dict[str, Any]:
    """The counts of one class of speed, and why it has no guarantee, if it has none.

    It has too few vessels if they could not certify epsilon by themselves, even with no miss, and are
    fewer than `bulk`, so that the certificate is hardly about them.
    """
    vessels, misses, reason = len(hits), int((~hits).sum()), None
    if epsilon == 1 or vessels < min(runs_needed(epsilon, beta), bulk):
        reason = "too_few_vessels"
    elif rate_interval(vessels - misses, misses, 1 - beta)[1] < 1 - epsilon:
        reason = "too_many_misses"
    return {"vessels": vessels, "misses": misses, "withheld": reason}
