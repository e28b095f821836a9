"""AIS tables, as maritime authorities and data providers publish them, to raw rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.files.names import Quantity
from onspec.files.table import Table, TableOptions, read_batches, read_header
from onspec.files.text import FilePath
from onspec.maritime.feeds.readers import layouts
from onspec.maritime.feeds.readers.rows import (
    STATION,
    TARGET,
    WITHHELD,
    Rows,
    from_compass,
    is_vessel,
    make_rows,
)
from onspec.maritime.feeds.reports import KNOT, NO_STATUS, Ignore, Ledger, Skip, status_in, vessel_id
from onspec.maritime.feeds.ship_types import ship_type, status_by_type

_FULL_TIMES = "base_date_time date_time_utc timestamp_utc time_utc date_time timestamp msgtime"
# The names of each role's column, the best first.
ROLES = {
    "mmsi": "mmsi source_mmsi user_id ssvid vessel_id ship_id id vessel",
    "time": f"{_FULL_TIMES} time t epoch date",
    "lat": "latitude lat",
    "lon": "longitude lon long lng",
    "geometry": "geometry geom wkb_geometry wkt",
    "sog": "sog speed_over_ground speed",
    "cog": "cog course_over_ground course",
    "heading": "true_heading heading hdg",
    "name": "vessel_name ship_name name",
    "type": "ship_type vessel_type type_of_ship ship_and_cargo_type",
    "length": "length loa",
    "width": "width beam breadth",
    "to_bow": "to_bow dim_bow dim_a size_a A",
    "to_stern": "to_stern dim_stern dim_b size_b B",
    "to_port": "to_port dim_port dim_c size_c C",
    "to_starboard": "to_starboard dim_starboard dim_d size_d D",
    "status": "navigational_status navigation_status nav_status status",
    "station": "type_of_mobile",
    "message": "message_nr message_type msg_type",
}
_NEEDED = {"lat": "the latitude", "lon": "the longitude", "mmsi": "the vessel's id", "time": "the time"}
_NOT_VESSELS = r"(?i)base|aton|aid|air"
_FLYING = 60 * KNOT
_LONGEST_HULL = 1022.0
_ELSEWHERE = 5e-4  # further than a ship goes within a second (degrees)
_FEWEST_IDS = 20  # before it is odd that none of them repeats


def read_table_rows(path: FilePath, options: TableOptions, ledger: Ledger) -> Iterator[Rows]:
    options = replace(options, implied_names=layouts.implied_names)
    columns = _TrafficColumns(read_header(path, options), ledger)
    for table in read_batches(path, options, only=list(columns.names.values()), skip_bad=True):
        ledger.skipped[Skip.UNREADABLE] += table.bad_rows
        if len(table):
            yield columns.rows(table)


def _lacks_seconds(rows: Rows) -> bool:
    if (rows["time"] % 60).any():
        return False
    vessel, time, lat, lon = (np.diff(rows[name]) for name in ("vessel", "time", "lat", "lon"))
    return bool(((vessel == 0) & (time == 0) & (np.hypot(lat, lon) > _ELSEWHERE)).any())


def _find_roles(head: Table) -> dict[str, str]:
    def find(role: str, required: bool = False) -> str | None:
        return head.find(role, ROLES[role].split(), required=required, what=_NEEDED.get(role), ranked=True)

    has_points = not (find("lat") and find("lon")) and find("geometry")
    unused = ("lat", "lon") if has_points else ("geometry",)
    found = {role: find(role, role in _NEEDED) for role in _NEEDED | ROLES if role not in unused}
    return {role: name for role, name in found.items() if name}


def _time_beside_seconds(head: Table, names: dict[str, str]) -> str | None:
    """The column with the time, if the one called so holds the second of the minute, as AIS gives it."""
    texts = head.texts(chosen := names["time"])
    seconds = texts.filter(texts != "").cast(pl.Float64, strict=False)
    if seconds.is_empty() or seconds.has_nulls() or not np.isin(seconds, range(64)).all():
        return None
    for name in head.names:
        is_named_so = name != chosen and re.search(r"(?i)time|date|stamp|epoch|receiv|utc", name)
        if is_named_so and 2 * head.texts(name).str.contains(r"^\d{10}|\d{4}.*\d:\d\d").sum() > len(head):
            return name
    frame = pl.DataFrame({"vessel": head.texts(names["mmsi"]).filter(texts != ""), "second": seconds})
    steps = frame.select(pl.col("second").diff().over("vessel")).to_series()
    if "mmsi" in names["mmsi"].lower() and (steps < -30).any() and (steps > 0).any():
        raise OnspecError(
            f"{head.path}: column {chosen} starts again each minute, like the second in an AIS report. "
            "Name the column that holds the time with --column time=NAME."
        )
    return None


class _TrafficColumns:
    """What the head of a table says about all its rows."""

    def __init__(self, head: Table, ledger: Ledger) -> None:
        self._ledger = ledger
        self.names = _find_roles(head)
        times = {name for alias in (*_FULL_TIMES.split(), "time") for name in head.matching(alias)}
        if "time" not in head.options.columns and (better := _time_beside_seconds(head, self.names)):
            times, self.names["time"] = {better, self.names["time"]}, better
        if len(times) > 1 and "time" not in head.options.columns:
            ledger.assume(
                f"{head.path}: times are those of column {self.names['time']}. "
                "Choose another with --column time=NAME."
            )
        self._dates = "day-first" if "station" in self.names else None  # the Danish Maritime Authority's
        self._marine_cadastre = bool(head.matching("base_date_time"))
        ids = head.texts(self.names["mmsi"])
        numeric = 2 * ids.str.contains(r"^[\d.,'\s]+$").sum() >= len(ids)
        self._has_mmsi = numeric and "mmsi" in self.names["mmsi"].lower()
        guessed = not self._has_mmsi and "mmsi" not in head.options.columns
        if guessed and _FEWEST_IDS <= len(ids) == ids.n_unique():
            ledger.assume(
                f"{head.path}: no id in column {self.names['mmsi']} comes twice, so each row is a vessel. "
                "If it numbers the rows, name the vessel's column with --column mmsi=NAME."
            )
        if len(ids) and ids.str.contains(r"^\d[.,]?\d{0,5}[eE]\+?(0?[89]|1\d)$").all():
            raise OnspecError(
                f"{head.place(0)}: the id {ids[0]} has lost its last digits, so vessels look alike. "
                "Save the table again with that column formatted as text."
            )

    def rows(self, table: Table) -> Rows:
        time = table.seconds(self.names["time"], self._dates)
        vessel = self._vessels(table)
        lat, lon = self._positions(table)
        speed, heading = self._speeds(table), self._degrees(table, "heading")
        usable = np.ones(len(table), bool)
        for counts, reason, bad in (
            (self._ledger.skipped, Skip.UNREADABLE, np.isnan(vessel)),
            (self._ledger.ignored, Ignore.NOT_A_VESSEL, self._not_vessels(table, vessel, speed)),
            (self._ledger.skipped, Skip.NO_TIME, np.isnan(time)),
            (self._ledger.skipped, Skip.NO_POSITION, ~((np.abs(lat) <= 90) & (np.abs(lon) <= 180))),
        ):
            counts[reason] += int(np.count_nonzero(bad & usable))
            usable &= ~bad
        self._ledger.names |= self._latest(table, "name", vessel, usable)
        said = self._latest(table, "type", vessel, usable)
        self._ledger.types |= {one: known for one, text in said.items() if (known := ship_type(text))}
        status = self._statuses(table).copy()
        if said and len(unstated := np.flatnonzero(usable & (status == NO_STATUS))):
            ids, which = np.unique(vessel[unstated], return_inverse=True)
            by_type = [status_by_type(self._ledger.types.get(int(one))) for one in ids]
            status[unstated] = np.array(by_type)[which]
        columns = {
            "time": time,
            "vessel": vessel,
            "lat": lat,
            "lon": lon,
            "speed": speed,
            "course": self._courses(table),
            "heading": from_compass(np.where((heading >= 0) & (heading < 360), heading, np.nan)),
            "radius": self._radii(table),
            "status": status,
            "marks": STATION * (self._has_mmsi & ~is_vessel(vessel)),
        }
        for name in table.bad_cells:
            self._ledger.assume(f"{table.path}: unreadable cells in column {name} were taken as unknown.")
        order = np.flatnonzero(usable)
        order = order[np.argsort(vessel[order], kind="stable")]  # so that the order of rows does not matter
        rows = make_rows(len(order), kind=TARGET, **{name: values[order] for name, values in columns.items()})
        if _lacks_seconds(rows):
            self._ledger.assume(
                f"{table.path}: times have no seconds, and vessels are in several places at one time, so "
                "results may be wrong. A spreadsheet drops the seconds unless their format shows them."
            )
        return rows

    def _si(self, table: Table, role: str, quantity: Quantity, unit: str) -> Floats:
        if role not in self.names:
            return np.full(len(table), np.nan)
        return table.si(self.names[role], quantity, unit)

    def _degrees(self, table: Table, role: str) -> Floats:
        return np.degrees(self._si(table, role, "angle", "deg")).round(10)

    def _positions(self, table: Table) -> tuple[Floats, Floats]:
        if "geometry" in self.names:
            lon, lat = layouts.points(table.cells(self.names["geometry"]))
        else:
            lat, lon = self._degrees(table, "lat"), self._degrees(table, "lon")
        # Some count longitudes from 0 to 360. AIS says "not available" by 181.
        return lat, np.where((lon > 180) & (lon <= 360) & (lon != 181), lon - 360, lon)

    def _speeds(self, table: Table) -> Floats:
        speed = self._si(table, "sog", "speed", "kn")
        if self._marine_cadastre:  # which has read the 10 bits of the speed as a signed number
            speed = np.where(speed < 0, speed + 102.4 * KNOT, speed)
        return np.where((speed < 0) | (speed > 102.25 * KNOT), WITHHELD, speed)

    def _vessels(self, table: Table) -> Floats:
        """Ids, which floats hold exactly; NaN where there is none."""
        name = self.names["mmsi"]
        if self._has_mmsi:
            ids = table.numbers(name)
            return np.where((ids > 0) & (ids < 1e15) & (ids == np.floor(ids)), ids, np.nan)
        texts = table.texts(name).str.replace(r"^(\d+)\.0+$", "$1")
        ids_by_text = {text: vessel_id(text) for text in texts.unique(maintain_order=True) if text}
        self._ledger.labels |= {vessel: text for text, vessel in ids_by_text.items() if vessel < 0}
        return texts.replace_strict(ids_by_text, default=None, return_dtype=pl.Float64).to_numpy()

    def _not_vessels(self, table: Table, vessel: Floats, speed: Floats) -> Bools:
        """Rows that say so, and aircraft in flight. Any other MMSI is tracked once it moves."""
        other: Bools = self._has_mmsi & (vessel // 10**6 == 111) & (speed > _FLYING)
        if "station" in self.names:
            other |= table.texts(self.names["station"]).str.contains(_NOT_VESSELS).to_numpy()
        if "message" in self.names:
            other |= np.isin(table.numbers(self.names["message"]), (4, 9, 21))
        return other

    def _courses(self, table: Table) -> Floats:
        course = self._degrees(table, "cog")
        if self._marine_cadastre:  # which has read the 12 bits of the course as a signed number
            course = np.where(course < 0, (course + 409.6).round(6), course)
        elif (course < 0).any():
            self._ledger.assume(f"{table.path}: negative courses have no agreed meaning, and were not used.")
        if ((course > 409.6) & (course != 511)).any():  # more than AIS can send
            self._ledger.assume(f"{table.path}: some courses are far above 360. If in tenths, divide by 10.")
        valid = (course >= 0) & (course < 360)
        return np.where(course >= 360, WITHHELD, from_compass(np.where(valid, course, np.nan)))

    def _radii(self, table: Table) -> Floats:
        """The hull's reach from the antenna, which may be at any corner unless its place is given."""
        length, width, bow, stern, port, starboard = (
            np.where((size > 0) & (size <= _LONGEST_HULL), size, 0)
            for role in ("length", "width", "to_bow", "to_stern", "to_port", "to_starboard")
            for size in [self._si(table, role, "length", "m")]
        )
        reach = np.hypot(np.maximum(bow, stern), np.maximum(port, starboard))
        return np.where(reach > 0, reach, np.hypot(length, width))

    def _statuses(self, table: Table) -> Floats:
        """The navigational status, from its number or its words."""
        if "status" not in self.names:
            return np.full(len(table), NO_STATUS, float)
        texts = table.texts(self.names["status"])
        codes = {text: status_in(text) for text in texts.unique()}
        return texts.replace_strict(codes, return_dtype=pl.Float64).to_numpy()

    def _latest(self, table: Table, role: str, vessel: Floats, usable: Bools) -> dict[int, str]:
        """Each vessel's last text in that column."""
        if role not in self.names:
            return {}
        frame = pl.DataFrame({"vessel": vessel, "text": table.texts(self.names[role]).str.head(64)})
        given = frame.filter(usable & (frame["text"] != "").to_numpy())
        latest = given.unique("vessel", keep="last", maintain_order=True)
        return {int(vessel): text for vessel, text in latest.iter_rows()}
