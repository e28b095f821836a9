"""Reports regrouped by vessel."""

from collections.abc import Iterable

import numpy as np

from onspec.maritime.feeds.reports import Reports


def tracks(batches: Iterable[Reports]) -> dict[int, Reports]:
    """Each vessel's reports in order of time, by increasing id. Holds them all in memory."""
    reports = Reports.concatenate(list(batches))
    reports = reports[np.argsort(reports.vessel, kind="stable")]
    vessels, starts, counts = np.unique(reports.vessel, return_index=True, return_counts=True)
    return {
        int(vessel): reports[start : start + count]
        for vessel, start, count in zip(vessels, starts, counts, strict=True)
    }
