"""The set-up of a run of the traffic monitor: tubes, rules, data, and whose encounters it shows."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from onspec._workers import open_executor, worker_count
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath
from onspec.maritime.feeds.readers import Traffic, read_traffic
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.rules.bank import TubeBank, as_bank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.own_ship import Own, parse_own
from onspec.reach.tube import Tube

_MOST_SHARES = 16  # each is sent every report, so more would only wait for the network
_BYTES_WORTH_WORKERS = 10_000_000


def bank_and_rules(
    tubes: Tube | TubeBank | Path | None,
    rules: Rules | str | None,
    under_sail: bool = False,
    epsilon: float | None = None,
) -> tuple[TubeBank, Rules]:
    """By default the bank that is shipped, and the preset that suits the bank."""
    tubes = TubeBank.load(tubes) if isinstance(tubes, Path) else tubes
    bank = default_bank() if tubes is None else as_bank(tubes)
    bank = bank if epsilon is None else bank.with_epsilon(epsilon)
    if not isinstance(rules, Rules):
        source = rules or ("open_sea" if bank.tubes[0].departure else "basin")
        # The paper's two kinds alone would show some dangerous targets as clear.
        rules = Rules.basin(all_roles=True) if source == "basin" else Rules.load(source)
    return bank, replace(rules, under_sail=True) if under_sail else rules


def check_tubes_suit(planar: bool, tubes_given: bool) -> None:
    if planar and not tubes_given:
        raise OnspecError("These are local states, and the default tubes are of ships. Give --tubes BANK.")


def workers_for(
    files: Sequence[Path], scheduler: str | None, for_pairs: bool = False
) -> AbstractContextManager[Executor | None]:
    """The cluster, else the local cores, unless the files are read sooner than workers start.

    `for_pairs`: they may be given shares of the pairs, and not only files to decode.
    """
    needs = "onspec.maritime.traffic.monitor" if for_pairs else "onspec"
    large = sum(file.stat().st_size for file in files if file.is_file()) > _BYTES_WORTH_WORKERS
    return open_executor(scheduler, needs) if scheduler or large else nullcontext()


@dataclass(frozen=True, eq=False)
class RecordedRun:
    """Recorded traffic, ready to be monitored."""

    traffic: Traffic
    own: Own
    executor: Executor | None  # for the monitors; only the pairs of "all" are shared out
    shares: list[tuple[int, int]]  # one for each monitor

    @classmethod
    def read(
        cls,
        paths: Sequence[FilePath],
        options: TableOptions,
        own: int | str | None,
        executor: Executor | None,
    ) -> "RecordedRun":
        return cls.of(read_traffic(paths, options, executor=executor), own, executor)

    @classmethod
    def of(cls, traffic: Traffic, own: int | str | None, executor: Executor | None) -> "RecordedRun":
        whose = parse_own(("own" if traffic.has_own else "all") if own is None else str(own))
        executor = executor if whose == "all" else None
        parts = min(worker_count(executor), _MOST_SHARES) if executor else 1
        return cls(traffic, whose, executor, [(part, parts) for part in range(parts)])

    def check_own_was_heard(self, ego: int | None, asked: int | str | None) -> None:
        """`ego` is the finished monitor's, and `asked` is --own as it was given."""
        if self.own != "all" and ego is None:
            raise OnspecError(
                f"--own {'own' if asked is None else asked}: no such vessel has a usable position here. "
                "Give an MMSI from the data, or all."
            )
