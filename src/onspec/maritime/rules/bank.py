"""Tubes of one vessel, or of one kind of traffic, by speed."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.stored import load_json, save_json, stored_format
from onspec.maritime.rules.prediction import TIME_NOISE
from onspec.maritime.rules.sizing import Matrix, Sizing
from onspec.maritime.rules.sizing_file import sizing_from_json, sizing_to_json, with_margins
from onspec.maritime.rules.table import BETA, EPSILON, STATE, dead_reckoning, tabulate
from onspec.reach.certificate import Certificate, probability
from onspec.reach.display import rounded_up
from onspec.reach.storage import FORMAT as TUBE_FORMAT
from onspec.reach.storage import load_tube, tube_from_json, tube_to_json
from onspec.reach.tube import Tube

FORMAT, VERSION = "onspec-bank", 2


@dataclass(frozen=True)
class Offer:
    """One of the epsilons that a learned bank offers, with the parts of the sizing that go with it."""

    certificate: Certificate  # its beta covers all the offers at once
    margins: tuple[float, ...]
    withheld: Matrix


@dataclass(frozen=True, eq=False)
class TubeBank:
    """A vessel's tubes, one for each band of speed.

    Attributes:
        tubes: Tube k serves speeds from `edges[k]` to `edges[k + 1]`.
        edges: Increasing speeds (tubes + 1,) in m/s. For tubes of states this is the surge, which is negative
            astern.
        certificate: That of the bank as a whole. Without one, a verdict carries its own tube's epsilon.
        sizing: How a learned bank scales its sets to a vessel's recent behaviour.
        ahead: If given, the guarantee covers formulas that look at most this many seconds ahead. The rest of
            the tube is room for a report's age.
        provenance: Where the bank came from, as JSON values.
    """

    tubes: Sequence[Tube]
    edges: Sequence[float]
    certificate: Certificate | None = field(default=None, kw_only=True)
    sizing: Sizing | None = field(default=None, kw_only=True)
    ahead: float | None = field(default=None, kw_only=True)
    provenance: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    _offers: tuple[Offer, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "tubes", tuple(self.tubes))
            object.__setattr__(self, "edges", tuple(map(float, self.edges)))
            if not all(isinstance(tube, Tube) for tube in self.tubes):
                raise TypeError
        except (TypeError, ValueError):
            raise OnspecError("A bank takes a list of tubes, and a list of speeds as their edges.") from None
        object.__setattr__(self, "provenance", dict(self.provenance or {}))
        if not self.tubes or len(self.edges) != len(self.tubes) + 1 or not np.all(np.diff(self.edges) > 0):
            raise OnspecError(
                "A bank needs at least one tube, and one more edge than tubes, in increasing order; "
                f"it has {len(self.tubes)} tubes and the edges {list(self.edges)}."
            )
        longest = self._times
        for tube in self.tubes:
            if missing := [name for name in STATE if name not in tube.names]:
                raise OnspecError(
                    f"A vessel's tube needs {', '.join(STATE)}; this one has no {', '.join(missing)}."
                )
            if tube.times[0] != 0:
                raise OnspecError(f"A vessel's tube starts at time 0; this one starts at {tube.times[0]:g}.")
            if tube.departure != self.tubes[0].departure or not np.allclose(
                tube.times, longest[: len(tube.times)], rtol=0, atol=1e-9
            ):
                raise OnspecError(
                    "A bank's tubes must share their steps, and all hold states or all departures."
                )
        if self.ahead is not None and not 0 <= self.ahead < np.inf:
            raise OnspecError(f"ahead must be a number of seconds, not {self.ahead}.")
        if self.sizing and (not self.certificate or self.ahead is None):
            raise OnspecError("A bank with a sizing must be certified as a whole, and say how far ahead.")
        if self.sizing and not self.sizing.power_laws and not all(map(is_upright, self.tubes)):
            raise OnspecError("A sizing scales each axis by itself, so the sets' shapes must be diagonal.")

    @property
    def epsilon(self) -> float | None:
        """That of the whole bank, or else of its weakest tube; None if any has no guarantee."""
        return self._worst(0)

    @property
    def beta(self) -> float | None:
        """The chance that the certificate is wrong; None if there is no guarantee."""
        return self._worst(1)

    @property
    def epsilons(self) -> tuple[float, ...]:
        """Those that `with_epsilon` can choose from, in increasing order. They hold together, at `beta`."""
        offered = {offer.certificate.epsilon for offer in self._offers} | {self.epsilon}
        return tuple(sorted(epsilon for epsilon in offered if epsilon is not None))

    def with_epsilon(self, epsilon: float) -> "TubeBank":
        """The bank with the narrowest of its sets that are certified for `epsilon` or less."""
        most = probability("epsilon", epsilon)
        if not (enough := [offered for offered in self.epsilons if offered <= most]):
            offered = ", ".join(map(rounded_up, self.epsilons)) or "none"
            raise OnspecError(
                f"These tubes are not certified for epsilon {most:g} or less; they offer {offered}. "
                "Choose among those, or make a bank with `onspec learn --epsilon`."
            )
        if enough[-1] == self.epsilon or self.sizing is None:
            return self
        offer = next(offer for offer in self._offers if offer.certificate.epsilon == enough[-1])
        sizing = with_margins(self.sizing, offer.margins, offer.withheld)
        return replace(self, certificate=offer.certificate, sizing=sizing)

    @property
    def horizon(self) -> float:
        """The last time of the longest tube, in seconds."""
        return float(self._times[-1])

    def band(self, speed: ArrayLike) -> Ints:
        """Which tube serves each speed.

        Args:
            speed: (...) in m/s.

        Returns:
            Indices (...); -1 outside every band, or where the guarantee is withheld.
        """
        speeds = np.asarray(speed, dtype=float)
        inside = (speeds >= self.edges[0]) & (speeds <= self.edges[-1])
        if self.sizing:
            inside &= ~self.sizing.withholds(speeds)
        return np.where(inside, self._nearest_band(speeds), -1)

    def _nearest_band(self, speeds: Floats) -> Ints:
        """The tube that a monitor takes, whether or not it is certified for that speed."""
        return np.searchsorted(self.edges[1:-1], speeds, side="right")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the bank as versioned JSON, which `TubeBank.load` reads back."""
        body: dict[str, Any] = {
            "edges": [edge if np.isfinite(edge) else str(edge) for edge in self.edges],
            "certificate": self.certificate and asdict(self.certificate),
            "sizing": self.sizing and sizing_to_json(self.sizing),
            "ahead": self.ahead,
            "provenance": self.provenance,
            "tubes": [tube_to_json(tube) for tube in self.tubes],
        }
        if self.sizing is None or self.sizing.power_laws:
            save_json(path, FORMAT, 1, body)  # so that every release opens it
        else:
            save_json(path, FORMAT, VERSION, body | {"offers": [asdict(offer) for offer in self._offers]})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "TubeBank":
        """A saved bank, or a saved tube as a bank for every speed."""
        extras: dict[str, Any] = {}
        if stored_format(path) == TUBE_FORMAT:
            tubes, edges = [load_tube(path)], [-np.inf, np.inf]
        else:
            tubes, edges, extras = _parts(load_json(path, FORMAT, VERSION), str(path))
        try:
            return cls(tubes, edges, **extras)
        except OnspecError as error:
            raise OnspecError(f"{path}: {error}") from None

    def __repr__(self) -> str:
        promise = (
            "no guarantee"
            if self.epsilon is None
            else f"epsilon {rounded_up(self.epsilon)} at beta {self.beta}"
        )
        speeds = f"{self.edges[0]:g} to {self.edges[-1]:g} m/s"
        ahead = self.horizon if self.ahead is None else self.ahead
        tubes = f"{len(self.tubes)} tube{'s' * (len(self.tubes) > 1)}"
        return f"<TubeBank of {tubes} for {speeds}, up to {ahead:g} s ahead; {promise}>"

    @property
    def _times(self) -> Floats:
        return max((tube.times for tube in self.tubes), key=len)

    @cached_property
    def _guarantees(self) -> Floats:
        sources = [self.certificate or tube for tube in self.tubes]
        return np.array([(source.epsilon, source.beta) for source in sources], dtype=float)

    def _worst(self, column: int) -> float | None:
        worst = float(self._guarantees[:, column].max())
        return None if np.isnan(worst) else worst

    @cached_property
    def _table(self) -> Floats:
        return tabulate(self.tubes, self.edges, self._guarantees, self.ahead, self.sizing is not None)


def _parts(stored: dict[str, Any], where: str) -> tuple[list[Tube], list[float], dict[str, Any]]:
    try:
        tubes = [tube_from_json(tube, f"{where}, tube {k + 1}") for k, tube in enumerate(stored["tubes"])]
        certificate = None if stored["certificate"] is None else _certificate(stored["certificate"], where)
        sizing = None if stored["sizing"] is None else sizing_from_json(stored["sizing"], where)
        ahead = None if stored.get("ahead") is None else float(stored["ahead"])
        provenance = dict(stored["provenance"])
        extras = {"certificate": certificate, "sizing": sizing, "ahead": ahead, "provenance": provenance}
        offers: tuple[Offer, ...] = ()
        if sizing and not sizing.power_laws:
            offers = tuple(_offer(offer, sizing, where) for offer in stored["offers"])
        return tubes, [float(edge) for edge in stored["edges"]], {**extras, "_offers": offers}
    except OnspecError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "an entry is of the wrong kind"
        raise OnspecError(f"{where}: is damaged ({cause}). Make the bank again.") from None


def _certificate(stored: Any, where: str) -> Certificate:
    certificate = Certificate(**stored)
    probability(f"{where}: epsilon", certificate.epsilon, closed=True)
    probability(f"{where}: beta", certificate.beta, closed=True)
    return certificate


def _offer(stored: Any, sizing: Sizing, where: str) -> Offer:
    sized = with_margins(sizing, stored["margins"], stored["withheld"])
    return Offer(_certificate(stored["certificate"], where), sized.margins, sized.withheld)


def is_upright(tube: Tube) -> bool:
    """Whether the axes of every set lie along the tube's own."""
    return not (tube.shapes * (1 - np.eye(len(tube.names)))).any()


def as_bank(tubes: Tube | TubeBank) -> TubeBank:
    if isinstance(tubes, Tube):
        return TubeBank([tubes], [-np.inf, np.inf])
    if not isinstance(tubes, TubeBank):
        raise OnspecError(f"Expected a Tube or a TubeBank, not {type(tubes).__name__}; see TubeBank.load.")
    return tubes


def table_for(bank: TubeBank | None, times: Floats) -> Floats:
    """The bank's table, with no guarantee if the times reach further ahead than it was certified for."""
    if bank is None:
        return dead_reckoning()
    if bank.ahead is None or times[-1] <= bank.ahead + TIME_NOISE:
        return bank._table
    table = bank._table.copy()
    table[:, 0, [EPSILON, BETA]] = np.nan
    return table


def centres(bank: TubeBank) -> TubeBank:
    """The bank with every set shrunk to its centre, which voids the guarantee."""
    tubes = [
        Tube.from_ellipsoids(
            tube.centers, 0 * tube.shapes, times=tube.times, names=tube.names, departure=tube.departure
        )
        for tube in bank.tubes
    ]
    return TubeBank(tubes, bank.edges)
