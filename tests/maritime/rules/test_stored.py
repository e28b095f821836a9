"""Rules files and bank files."""

import json
from dataclasses import replace

import numpy as np
import pytest
from maritime.rules.oracle import random_tube, ship

from onspec import OnspecError
from onspec.maritime import EncounterMonitor, Rules, TubeBank, default_bank

RULES = """
preset = "harbour"
t_h = 200

[sectors.ahead]
of = "bearing"
start_deg = -45
end_deg = 45

[formulas]
guard_zone = "eventually[0, t_end] (range < 2 * cpa_limit and ahead > 0)"
"""


@pytest.fixture
def bank():
    rng = np.random.default_rng(0)
    tubes = [
        random_tube(rng, np.arange(steps) * 10.0, [1, 0.01, 0.01], epsilon=0.1, beta=0.05) for steps in (9, 7)
    ]
    return TubeBank(tubes, [0, 3, np.inf], ahead=60, provenance={"seed": 0})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_rules_file_changes_parameters_and_adds_a_kind(tmp_path, bank, encoding):
    (tmp_path / "rules.toml").write_text(RULES, encoding=encoding)
    rules = Rules.load(tmp_path / "rules.toml")
    assert (rules.t_h, rules.cpa_limit) == (200, Rules.harbour().cpa_limit)
    others = [ship(0, north, 0, 0) for north in (400, 600, -100)]
    guard_zone = EncounterMonitor(bank, rules).assess(ship(0, 0, 0, 5), others)["guard_zone"]
    assert np.sign(guard_zone).tolist() == [[1, -1, -1]] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("t_h =", "t_hh =", "Did you mean t_h"),
        ("200", "-1", "t_h must be a finite number"),
        ("range <", "rang <", "Did you mean range"),
        ("[0, t_end]", "[2, 1]", "ends before it starts"),
        ("guard_zone", "head_on", "built-in kind"),
        ("end_deg = 45", "end_deg = -45", "two different"),
    ],
)
def test_a_faulty_rules_file_is_named_with_its_fault(tmp_path, old, new, message):
    (tmp_path / "rules.toml").write_text(RULES.replace(old, new))
    with pytest.raises(OnspecError, match=f"(?s)rules.toml: .*{message}"):
        Rules.load(tmp_path / "rules.toml")


def test_a_bank_saves_and_loads_bit_for_bit(tmp_path, bank):
    bank.save(tmp_path / "bank.json")
    loaded = TubeBank.load(tmp_path / "bank.json")
    assert (loaded.edges, loaded.provenance, loaded.epsilon) == (bank.edges, bank.provenance, 0.1)
    assert loaded.ahead == 60
    for before, after in zip(bank.tubes, loaded.tubes, strict=True):
        assert np.array_equal(before.shapes, after.shapes)
        assert np.array_equal(before.centers, after.centers)


def test_a_learned_bank_that_does_not_say_how_far_ahead_it_holds_is_refused():
    with pytest.raises(OnspecError, match="how far ahead"):
        replace(default_bank(), ahead=None)


def test_a_saved_tube_opens_as_a_bank_for_every_speed(tmp_path, bank):
    bank.tubes[0].save(tmp_path / "tube.json")
    assert TubeBank.load(tmp_path / "tube.json").band([0, 1e3]).tolist() == [0, 0]


@pytest.mark.parametrize("key", ["format", "version", "edges", "tubes", "certificate", "sizing"])
@pytest.mark.parametrize("value", [[], [3, 1, 2], "x", 99, {"epsilon": 1}])
def test_a_damaged_bank_gets_a_clear_error(tmp_path, bank, key, value):
    path = tmp_path / "bank.json"
    bank.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    with pytest.raises(OnspecError, match=r"bank\.json"):
        TubeBank.load(path)


@pytest.mark.parametrize(("name", "rules"), [("HARBOUR", Rules.harbour()), ("Open Sea", Rules.open_sea())])
def test_a_preset_is_known_in_any_case(name, rules, tmp_path):
    (tmp_path / "rules.toml").write_text(f'preset = "{name}"')
    assert Rules.load(tmp_path / "rules.toml") == Rules.load(name) == rules
