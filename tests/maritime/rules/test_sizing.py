import json
import math
from pathlib import Path

import numpy as np
import pytest

from onspec import OnspecError
from onspec.maritime import EncounterMonitor, Rules, TubeBank
from onspec.maritime.rules.sizing_file import sizing_from_json, sizing_to_json


def power_laws():
    factors = ("speed", 1, 10, 2, (0, -1, 0)), ("a", 1, 100, 25, (0.5, 0, 1)), ("b", 2, 8, 4, (1, 1, 0))
    return {
        "factors": [dict(zip(("name", "low", "high", "unknown", "powers"), f, strict=True)) for f in factors]
    }


def networks():
    rng = np.random.default_rng(0)

    def network(least_speed, inputs, hidden):
        weights = {"first": (1 + inputs, 5 + hidden), "second": (hidden, 5)}
        drawn = {name: rng.normal(0, 0.3, shape).tolist() for name, shape in weights.items()}
        return {"least_speed": least_speed, "limits": [[0.5, 4.0]] * inputs, **drawn}

    shapes = (2, 14, 6), (2, 4, 3), (2, 1, 0), (0, 1, 2)
    return {"networks": [network(*s) for s in shapes], "margins": [1, 2, 3, 4], "withheld": [[10, 15]]}


SIZING = sizing_from_json(power_laws(), "bank")
FIXTURE = Path(__file__).parents[2] / "fixtures" / "bank-v1.json"


def test_scales_are_products_of_clipped_powers():
    scales = SIZING.scales([[4], [50]], [[9, 6], [0, math.inf]])
    expected = [[[9, 3 / 4, 9], [4, 1, 1]], [[9, 0.3, 9], [4, 0.4, 1]]]
    assert scales == pytest.approx(np.array(expected)[..., [0, 0, 1, 2, 2]])


@pytest.mark.parametrize("behaviour", [None, [math.nan, 2], [1, math.nan]])
def test_a_behaviour_known_in_part_is_unknown_as_a_whole(behaviour):
    assert SIZING.scales(4, behaviour) == pytest.approx([10, 10, 0.5, 25, 25])


@pytest.mark.parametrize("behaviour", [[1, 2, 3], 1.0, ["calm", "calm"]])
def test_a_behaviour_of_the_wrong_form_is_refused(behaviour):
    with pytest.raises(OnspecError, match="behaviour"):
        SIZING.scales(4, behaviour)


@pytest.mark.parametrize(
    "damage", [{"low": 0}, {"high": math.inf}, {"unknown": 0.5}, {"powers": [1, 1]}, {"powers": [1e3, 0, 0]}]
)
def test_a_damaged_sizing_is_refused(damage):
    stored = power_laws()
    assert sizing_to_json(SIZING) == stored
    stored["factors"][1].update(damage)
    with pytest.raises(OnspecError, match="bank: the sizing is damaged"):
        sizing_from_json(stored, "bank")


@pytest.mark.parametrize(
    ("speed", "known", "serves"), [(3, 13, 0), (9, 12, 1), (2, 3, 1), (3, 2, 2), (1, 13, 3)]
)
def test_scales_are_those_of_the_first_network_that_has_its_inputs(speed, known, serves):
    stored, behaviour = networks(), np.append(np.linspace(0, 6, 13), 1.0)
    behaviour[known:13] = np.nan
    limits, first, second = (np.array(stored["networks"][serves][n]) for n in ("limits", "first", "second"))
    sums = np.append(1, np.log(np.clip(np.append(speed, behaviour)[: len(limits)], *limits.T))) @ first
    logs = sums[:5] + np.sin(np.arctan(sums[5:])) @ second.reshape(-1, 5)
    scales = sizing_from_json(stored, "bank").scales(speed, behaviour)
    assert scales == pytest.approx(stored["margins"][serves] * np.exp(logs))


@pytest.mark.parametrize(("given", "factor"), [(2.5, 2.5), (0.2, 1), (math.nan, 1), (-1, 1), (math.inf, 8)])
def test_the_last_entry_of_a_behaviour_widens_and_never_narrows(given, factor):
    sizing, features = sizing_from_json(networks(), "bank"), [1.0] * 13
    assert sizing.scales(3, [*features, given]) == pytest.approx(factor * sizing.scales(3, [*features, 1]))


@pytest.mark.parametrize(
    "damage",
    [
        {"margins": [1, 2, 3]},
        {"margins": [1, 2, 3, 0]},
        {"withheld": [[3, 1]]},
        {"withheld": [[1, 5], [2, 3]]},
        {"networks": networks()["networks"][:2], "margins": [1, 1]},
        {"networks": [networks()["networks"][3] | {"second": []}], "margins": [1]},
        {"networks": [networks()["networks"][3] | {"first": [[1e3] * 7] * 2}], "margins": [1]},
    ],
)
def test_damaged_networks_are_refused(damage):
    with pytest.raises(OnspecError, match="bank: the sizing is damaged"):
        sizing_from_json(networks() | damage, "bank")


def test_a_bank_of_format_1_loads_whole(tmp_path):
    bank = TubeBank.load(FIXTURE)
    bank.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) | {"version": 1} == json.loads(
        FIXTURE.read_text()
    )

    # The widths that the monitor uses are those that the file's own numbers give.
    stored = json.loads(FIXTURE.read_text())
    scale = math.prod((f["unknown"] / f["low"]) ** f["powers"][0] for f in stored["sizing"]["factors"])
    speed = stored["sizing"]["factors"][0]["unknown"]
    monitor = EncounterMonitor(bank, Rules.open_sea(t_end=10))
    across = monitor.outlines([0, 0, 0, speed, 0], times=[10])[..., 1].max()
    assert across == pytest.approx(scale * math.sqrt(stored["tubes"][-1]["shapes"][1][1][1]), rel=0.02)
    assert monitor.assess([0, 900, 0, 5, 0], [0, 0, 0, speed, 0]).epsilon == stored["certificate"]["epsilon"]


def test_a_bank_of_format_2_loads_whole(tmp_path):
    fixture = FIXTURE.with_name("bank-v2.json")
    bank, stored = TubeBank.load(fixture), json.loads(fixture.read_text())
    bank.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == stored

    # The widths that the monitor uses are those that the file's own numbers give, for each epsilon.
    network = stored["sizing"]["networks"][2]
    sums = np.array([1, math.log(5)]) @ network["first"]
    scale = np.exp(sums[:5] + np.sin(np.arctan(sums[5:])) @ network["second"])[1]
    for offer in stored["offers"]:
        chosen = bank.with_epsilon(offer["certificate"]["epsilon"])
        across = EncounterMonitor(chosen, Rules.open_sea(t_end=10)).outlines([0, 0, 0, 5, 0], times=[10])[
            ..., 1
        ]
        width = math.sqrt(stored["tubes"][-1]["shapes"][1][1][1])
        assert across.max() == pytest.approx(offer["margins"][2] * scale * width, rel=0.02)
