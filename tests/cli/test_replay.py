import re
import sys

import pytest
from seas import basin_bank, sea_bank
from ships import Ship, ais_table, nmea_log, state_lines

from onspec.maritime import Rules, replay
from onspec.views import replay_text

OWN, MEETING = Ship(211000001), Ship(211000002, 0, 4000, 180, name="ANNA")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "boat.nmea").write_text(nmea_log([MEETING], 600, OWN))
    return tmp_path / "boat.nmea"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "shore.csv").write_text(ais_table([OWN, MEETING], 600))
    return tmp_path / "shore.csv"


def test_json_has_the_fixed_keys_and_is_what_python_gives(command, log):
    printed, found = command("replay", log, "--json").json, replay(log)
    assert printed == {"summary": found.summary, "notices": [], "encounters": found.encounters}
    assert printed["summary"].items() >= {"reports": 61, "vessels": 1, "skipped": {}}.items()
    (encounter,) = printed["encounters"]
    assert (
        encounter.items()
        >= {"ego": "own", "other": "211000002", "kind": "head_on", "lat": 55, "lon": 12}.items()
    )
    assert encounter["start"] < "2024-03-15T10:06:40Z" < encounter["end"]
    assert encounter["lower"] < encounter["upper"] > 0 < encounter["epsilon"] < 1
    assert "does not cover other waters" in printed["summary"]["guarantee"]


def test_the_table_says_who_when_what_and_with_what_guarantee(command, log):
    out = command("replay", log).out
    assert re.search(
        r"10:00:00 +10:0\d:\d\d +211000002 ANNA +head_on +alarm +\S+ +both +0.00 to 0\.\d\d .* passed", out
    )
    assert "does not cover other waters" in out


def test_a_narrow_terminal_gets_paragraphs_in_place_of_a_folded_table(command, log, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    title, *details = command("replay", log).out.split("\n\n")[1].splitlines()
    assert title.endswith("211000002 ANNA: head_on")
    assert "gives way: both" in details[0]
    assert max(map(len, details)) <= 60


def test_a_long_table_keeps_the_worst_and_says_so(command, tmp_path, monkeypatch):
    monkeypatch.setattr(replay_text, "MOST_ROWS", 1)
    (tmp_path / "two.nmea").write_text(nmea_log([Ship(211000003, 500, 3000, 180), MEETING], 500, OWN))
    out = command("replay", tmp_path / "two.nmea").out
    assert "211000002" in out
    assert "211000003" not in out
    assert "1 worst of 2" in out


@pytest.mark.parametrize(
    ("flags", "egos"), [((), ["211000001", "211000002"]), (("--own", 211000002), ["211000002"])]
)
def test_with_no_own_ship_every_pair_is_shown_unless_one_is_chosen(command, table, flags, egos):
    assert [found["ego"] for found in command("replay", table, "--json", *flags).json["encounters"]] == egos


@pytest.mark.parametrize("own", ["211999999", "own", "anna"])
def test_an_own_ship_that_is_not_in_the_data_is_refused(command, table, own):
    outcome = command("replay", table, "--own", own)
    assert (outcome.status, outcome.out) == (2, "")
    assert f"--own {own}: no such vessel" in outcome.err


def test_a_rules_file_changes_parameters_and_adds_kinds(command, log, tmp_path):
    (tmp_path / "rules.toml").write_text('t_h = 200\n[formulas]\nguard_ring = "range < 300"\n')
    (found,) = command("replay", log, "--rules", tmp_path / "rules.toml", "--json").json["encounters"]
    assert "2024-03-15T10:02:30Z" < found["start"] < "2024-03-15T10:03:30Z"
    assert (found["kind"], "guard_ring" in found["also_possible"]) == ("head_on", True)


def test_rules_that_look_beyond_the_certificate_lose_the_guarantee_and_say_so(command, log, tmp_path):
    (tmp_path / "rules.toml").write_text("t_end = 120\n")
    outcome = command("replay", log, "--rules", tmp_path / "rules.toml", "--json")
    assert [found["epsilon"] for found in outcome.json["encounters"]] == [None]
    assert "no interval has a guarantee" in outcome.err


def test_other_tubes_bring_their_own_epsilon(command, log, tmp_path):
    sea_bank().save(tmp_path / "bank.json")
    printed = command("replay", log, "--tubes", tmp_path / "bank.json", "--json").json
    assert printed["summary"]["epsilon"] == printed["encounters"][0]["epsilon"] == 0.05


def test_local_states_need_a_basin_bank_and_then_get_basin_rules(command, tmp_path):
    states, bank = tmp_path / "trial.jsonl", tmp_path / "bank.json"
    other = Ship(2, 0, 8.5, 180, speed=0.2, every=0.5, name="drillship")
    states.write_text(state_lines([other], 50, Ship(1, speed=0.1, every=0.5)))
    basin_bank().save(bank)
    assert "Give --tubes" in command("replay", states).err
    printed = command("replay", states, "--tubes", bank, "--json", "--report", tmp_path / "trial.html").json
    (found,) = printed["encounters"]
    assert (found["other"], found["kind"]) == ("drillship", "head_on")
    assert found["start"] < 8.5 / 0.3 < found["end"]
    assert "CPA (m)" in (tmp_path / "trial.html").read_text()
    assert replay(states, tubes=basin_bank(), rules=Rules.basin()).encounters[0]["kind"] == "head_on"


def test_names_from_a_file_stay_text_in_the_terminal_and_the_report(command, tmp_path):
    name = "<img src=x onerror=alert(1)>$\\frac$[red]\x1b[2J"
    (tmp_path / "a.csv").write_text(ais_table([OWN, Ship(211000002, 0, 2000, 180, name=name)], 60))
    outcome = command("replay", tmp_path / "a.csv", "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "[red]" in outcome.out
    assert "\x1b" not in outcome.out
    assert "&lt;img src=x" in page
    assert "<img src=x" not in page


def test_a_report_never_replaces_an_input(command, log):
    before = log.read_text()
    assert command("replay", log, "--report", log).status == 2
    assert log.read_text() == before


def test_a_report_that_cannot_be_written_does_not_lose_the_result(command, log, tmp_path):
    outcome = command("replay", log, "--report", tmp_path / "nowhere" / "report.html")
    assert (outcome.status, "head_on" in outcome.out, "cannot be written" in outcome.err) == (2, True, True)
