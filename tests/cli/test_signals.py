from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "checking" / "cases"


def test_a_table_has_rates_ranges_and_texts(command, tmp_path):
    (tmp_path / "log.csv").write_text("t,x [mm],y,mode\n0,100,1,A\n0.5,300,,B\n1,nan,2,B\n")
    x, y, mode = command("signals", tmp_path / "log.csv", "--json").json["signals"]
    assert [x[key] for key in ("name", "rate", "min", "max", "unknown")] == ["x", 2, 0.1, 0.3, 1]
    assert (y["rate"], y["samples"], mode["texts"]) == (1, 2, ["B", "A"])


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("scan", "scan.ranges 4 10 0.000 0.300 100 entries; 0.125 to"),
        ("frames.csv", "x 3 - - - 1 to 9"),
        ("empty_topic", "/cmd_vel has no messages"),
        ("humble_custom", "--msg Depth.msg"),
        ("late-name", "joint_states.position.grip 15 10 4.505"),
    ],
)
def test_a_log_lists_its_signals_and_what_cannot_be_read(log, words, command):
    result = command("signals", CASES / log)
    assert result.status == 0
    assert words in " ".join(result.out.split())
