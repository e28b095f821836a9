"""From traffic files and feed lines to clean reports.

Every format is decoded to raw `rows`; those of files are sorted by time; one causal cleaner makes reports.
"""

from onspec.maritime.feeds.readers.archive import Traffic, read_traffic

__all__ = ["Traffic", "read_traffic"]
