"""One fault or oddity in the input never makes a danger look clear. The cases are those of ship_cases.py."""

import pytest
from ship_cases import case, replayed, run, told, watched
from ships import START, Ship, ais_table, position, rmc, sentence, timed_lines

both = pytest.mark.parametrize("command", ["replay", "watch"])


def clock(time):
    return time[11:19]


def seconds(time):
    hours, minutes, rest = map(int, clock(time).split(":"))
    return 3600 * hours + 60 * minutes + rest


def events(notices):
    """Their names, but for a first report's, which may have no speed yet."""
    return [notice["event"] for notice in notices if notice["event"] != "unknown"]


def first(notices, event):
    return next(notice for notice in notices if notice["event"] == event)


def assert_we_give_way(encounters, by, kind="crossing"):
    (found,) = encounters
    assert (found["kind"], found["gives_way"]) == (kind, "both" if kind == "head_on" else "ego")
    assert clock(found["start"]) <= by
    return found


def assert_alike(ours, theirs):
    assert len(ours) == len(theirs) > 0
    for one, other in zip(ours, theirs, strict=True):
        assert (one["kind"], one["outcome"], one["start"][:10]) == (
            other["kind"],
            other["outcome"],
            other["start"][:10],
        )
        assert abs(seconds(one["start"]) - seconds(other["start"])) <= 10
        assert one["closest"] == pytest.approx(other["closest"], abs=65)
        assert one["cpa"][0] == pytest.approx(other["cpa"][0], abs=30)


@both
@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("a-control", "10:02:40"),
        ("b-control", "10:00:00"),
        ("b-control-late", "10:07:40"),
        ("b-signalk-control", "10:00:00"),
        ("d-control", "08:02:40"),
        ("e-control", "10:02:38"),
    ],
)
def test_a_control_gives_one_crossing_and_no_notice(command, name, by):
    encounters, notices = told(command, name)
    assert assert_we_give_way(encounters, by)["cpa"][0] == 0
    assert not notices


@both
@pytest.mark.parametrize(
    ("name", "control", "expected"),
    [
        ("a-stray-vdo", "a-control", []),
        ("a-gll-local-time", "a-control", ["clock_offset"]),
        ("a-own-speed-1274", "a-control", []),
        ("a-own-gns", "a-control", []),
        ("a-radar-tll", "a-control", []),
        ("b-gll-without-time", "b-control", []),
        ("b-radar-relative-hdg", "b-control", []),
        ("b-tag-group", "b-tag-group-control", []),
        ("d-void-rmc-1980", "d-void-rmc-1980-control", ["own_source"]),
        ("d-rollover-tagged-ais", "d-control", ["clock_offset"]),
        ("e-second-gps-no-fix", "e-control", []),
        ("e-gps-cold-start", "e-control", []),
        ("e-rollover-rmc-right-zda", "e-control", ["clock_offset"]),
        ("e-rmc-status-d", "e-control", []),
        ("e-dtm-local-datum", "e-control", []),
        ("e-repeater-25s", "e-control", []),
        ("e-mmsi-2442001", "e-control", []),
        ("g-hull-inland", "g-hull-inland-control", []),
        ("g-ttm-sea-stabilised", "g-ttm-sea-stabilised-control", []),
    ],
)
def test_an_odd_source_gives_the_encounter_of_its_control(command, name, control, expected):
    encounters, notices = told(command, name)
    assert_alike(encounters, told("replay", control)[0])
    assert events(notices) == expected


@both
@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("a-heading-off-track", "10:02:40"),
        ("a-message-27", "10:02:40"),
        ("a-radar-ttd", "10:02:40"),
        ("d-mmsi-99-under-way", "08:02:40"),
        ("b-signalk-speed-zero", "10:01:00"),
        ("b-two-radars", "10:00:00"),
        ("d-coarse-own-fix", "08:02:40"),
        ("d-coarse-own-fix-control", "08:02:40"),
        ("f-shared-mmsi", "09:03:30"),
        ("f-course-in-radians", "09:03:30"),
        ("f-negative-course", "09:03:30"),
    ],
)
def test_the_crossing_is_told_in_time_and_its_interval_holds_the_collision(command, name, by):
    assert assert_we_give_way(told(command, name)[0], by)["cpa"][0] == 0


def test_two_radars_with_one_target_number_give_two_targets():
    assert replayed("b-two-radars")["summary"]["vessels"] == 2


@both
def test_a_log_without_a_date_is_set_on_1970_01_01(command):
    encounters, notices = told(command, "a-rmc-without-date")
    assert assert_we_give_way(encounters, "10:02:40")["start"].startswith("1970-01-01")
    assert not notices


@both
@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("a-lost-fix-control", "10:02:00"),
        ("a-plotter-repeats-lost-fix", "10:02:00"),
        ("b-rmc-frozen", "10:01:00"),
        ("b-signalk-gps-dies", "10:02:00"),
        ("b-gga-manual", "10:01:00"),
        ("b-rmc-estimated", "10:01:10"),
        ("f-own-zero", "09:02:40"),
    ],
)
def test_an_own_position_that_is_not_measured_is_lost(command, name, by):
    _, notices = told(command, name)
    assert clock(first(notices, "own_lost")["time"]) <= by
    assert "own_back" not in events(notices)


@both
@pytest.mark.parametrize("name", ["b-second-61", "b-second-63"])
def test_a_target_whose_position_is_not_measured_is_named(command, name):
    encounters, notices = told(command, name)
    assert "211000002" in [found["other"] for found in (*encounters, *notices)]


@both
def test_the_own_ships_echo_is_a_notice_and_no_encounter(command):
    encounters, notices = told(command, "b-signalk-own-echo")
    assert not encounters
    assert events(notices) == ["own_echo"]


@both
def test_a_slow_class_b_that_misses_a_report_is_one_encounter(command):
    assert [found["outcome"] for found in told(command, "b-class-b-slow")[0]] == ["passed"]


@both
@pytest.mark.parametrize("kind", ["overtaking", "head_on"])
def test_in_doubt_we_do_not_stand_on(command, kind):
    assert_we_give_way(told(command, f"b-doubt-{kind.replace('_', '-')}")[0], "10:00:00", kind)


@both
def test_a_distress_beacon_is_told_at_once(command):
    notice = first(told(command, "b-man-overboard")[1], "distress")
    assert notice["other"].startswith("972")
    assert clock(notice["time"]) <= "10:00:30"


@both
def test_a_target_at_zero_zero_ends_her_encounter_as_lost(command):
    encounters, notices = told(command, "f-target-zero")
    assert assert_we_give_way(encounters, "09:03:30")["outcome"] == "lost"
    assert first(notices, "unplaced")["other"] == "247900301"


@both
def test_a_hull_of_1022_metres_is_doubted_and_gives_no_encounter(command):
    encounters, notices = told(command, "f-hull-1022")
    assert not encounters
    assert first(notices, "hull_doubted")["other"] == "247900301"


@both
def test_a_radar_number_that_is_given_again_is_another_ship(command):
    encounters, _ = told(command, "g-ttm-number-reused")
    assert_alike(encounters, told("replay", "g-ttm-number-reused-control")[0])
    assert [(found["outcome"], found["gives_way"]) for found in encounters] == [
        ("lost", "other"),
        ("open", "ego"),
    ]


@both
def test_a_fast_ship_that_falls_silent_is_stale_within_a_minute(command):
    assert clock(first(told(command, "g-fast-silent")[1], "stale")["time"]) <= "10:02:00"


@both
def test_sentences_inside_json_are_read(command):
    assert_we_give_way(told(command, "a-sentences-in-json.jsonl", "--own", "219900001")[0], "10:02:40")


def test_nmea_without_positions_is_called_so():
    status, _, error = run("replay", case("a-no-positions"))
    assert (status, "NMEA with no positions" in error) == (2, True)
    status, _, error = run("watch", case("a-no-positions"), "--speed", "inf")
    assert (status, "NMEA with no positions" in error) == (2, True)


@pytest.mark.parametrize(
    ("name", "own", "by"),
    [
        ("a-speed-in-ms.csv", "219900001", "10:03:30"),
        ("a-long-ids.csv", "1257168305717", "10:02:40"),
        ("a-time-with-zone-name.csv", "219900001", "10:02:40"),
        ("a-knots-x10.csv", "219900001", "10:02:40"),
        ("e-marinecadastre-negative-sog.csv", "211000001", "10:02:40"),
        ("e-marinecadastre-negative-sog-control.csv", "211000001", "10:02:40"),
        ("e-dma-2015-no-header.csv", "211000001", "10:02:40"),
        ("e-marinecadastre.csv.zst", "211000001", "10:02:40"),
        ("e-marinecadastre-geo.parquet", "211000001", "10:02:40"),
        ("f-longitude-360.csv", "520900301", "09:03:30"),
        ("f-second-as-timestamp.csv", "247900300", "09:03:30"),
        ("g-fishing.csv", "211000001", "10:02:40"),
    ],
)
def test_a_table_is_read_with_no_flag_and_we_give_way(name, own, by):
    found = replayed(name, "--own", own)
    assert assert_we_give_way(found["encounters"], by)["start"] > "2024"
    assert not found["summary"]["skipped"]
    assert ("Check the units" in found["warnings"]) == (name == "a-speed-in-ms.csv")


def test_a_zip_of_days_is_read_whole():
    encounters = replayed("e-dma-month.zip", "--own", "211000001")["encounters"]
    assert [(e["start"][:10], e["kind"]) for e in encounters] == [
        (f"2024-03-{d}", "crossing") for d in (14, 15)
    ]


@pytest.mark.parametrize("has_course", [True, False])
def test_an_overtaker_that_turns_across_still_gives_way(tmp_path, has_course):
    rows = [line.split(",") for line in case("c-overtaker-turns-in.csv").read_text().splitlines()]
    kept = [at for at, name in enumerate(rows[0]) if has_course or name.lower() != "cog"]
    assert (len(kept) == len(rows[0])) == has_course
    (table := tmp_path / "table.csv").write_text(
        "".join(",".join(row[at] for at in kept) + "\n" for row in rows)
    )
    assert_we_give_way(replayed(table, "--own", "211000001")["encounters"], "10:06:00", "overtaking")


def test_a_slow_overtaking_is_told_on_entering_the_limit():
    encounters = replayed("g-slow-overtaking.csv", "--own", "211000001")["encounters"]
    assert assert_we_give_way(encounters, "10:00:30", "overtaking")["range"][1] > 900


def test_a_log_and_a_table_with_the_same_stamps_have_the_same_times(tmp_path):
    ships = [Ship(1), Ship(2, 1500, 1500, course=270)]
    stamp = "2024-03-15 10:{:02.0f}:{:02.0f} CET".format
    lines = [f"{stamp(*divmod(time - START, 60))} {line}\n" for time, line in timed_lines(ships, 60)]
    (log := tmp_path / "log.nmea").write_text("".join(lines))
    (table := tmp_path / "table.csv").write_text(
        ais_table(ships, 60).replace("T10", " 10").replace("Z", " CET")
    )
    starts = {found["start"] for file in (log, table) for found in replayed(file)["encounters"]}
    starts |= {event["start"] for event in watched(log) if event["event"] == "start"}
    assert starts == {"2024-03-15T09:00:00Z"}


@both
def test_a_date_that_is_corrected_after_the_clock_has_started_is_no_silence(command, tmp_path):
    own, ship, lines = Ship(0), Ship(211000002, 3000, 3000, 270), []
    for at in range(0, 300, 2):
        lines.append(rmc(START + at - 1024 * 7 * 86400, **own.report(at)))
        lines += [position(ship.mmsi, **ship.report(at))] * (at % 10 == 0)
        lines += [sentence(f"GPZDA,10{at // 60:02}{at % 60:02},15,03,2024,,")] * (at >= 60)
    (tmp_path / "log.nmea").write_text("\n".join(lines))
    encounters, notices = told(command, tmp_path / "log.nmea")
    assert assert_we_give_way(encounters, "10:02:40")["start"].startswith("2024-03-15")
    live_only = {"clock_step", "clock_lost", "clock_back"} if command == "watch" else set()
    assert set(events(notices)) - live_only == {"clock_offset"}
