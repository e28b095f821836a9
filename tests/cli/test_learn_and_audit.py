import pytest
from dask_cluster import cluster, start_dask  # noqa: F401
from fleets import START, fleet, write_table
from ships import Ship, ais_table, state_lines

from onspec.maritime import TubeBank
from onspec.maritime.learning.learn import learn
from onspec.views.audit_text import verdict


@pytest.fixture
def files(tmp_path):
    """One recording, cut into two files."""
    reports = fleet(50, seconds=150, moored=0, spread=6000)
    early = reports.time < START + 75
    return write_table(tmp_path / "a.csv", reports[early]), write_table(tmp_path / "b.csv", reports[~early])


def test_a_few_vessels_give_a_weak_certificate_and_say_so(command, files, tmp_path):
    done = command("learn", *files, "-o", tmp_path / "bank.json", "--credit", "Our harbour", "--json")
    bank = TubeBank.load(tmp_path / "bank.json")
    assert done.json["epsilon"] == bank.epsilon > 0.1
    assert "not the 0.1 aimed at" in done.err
    assert "Too few vessels were stopped" in done.err
    assert (bank.provenance["sources"], bank.provenance["credit"]) == (["a.csv", "b.csv"], ["Our harbour"])
    assert learn(files).sizing == bank.sizing


def test_the_audit_flags_the_vessels_that_the_bank_was_learned_from(command, files, tmp_path):
    assert "half-width" in command("learn", *files, "-o", tmp_path / "bank.json").out
    figures = command("audit", *files, "--tubes", tmp_path / "bank.json", "--json").json
    fitted = TubeBank.load(tmp_path / "bank.json").provenance["training"]["vessels"]
    assert len(figures["learned_from"]) == figures["groups"]["learned_from"]["vessels"] == fitted
    assert figures["vessels"] == 50 - fitted
    assert all(0 < figures["monitors"][name]["precision"] <= 1 for name in ("pacstl", "stl", "tcpa"))
    assert (
        f"learned from {fitted} of these" in command("audit", *files, "--tubes", tmp_path / "bank.json").out
    )


def test_every_command_can_choose_among_the_epsilons_of_a_bank(command, files, tmp_path):
    bank = tmp_path / "bank.json"
    offered = command("learn", *files, "-o", bank, "--epsilon", 0.5, "--epsilon", 0.2, "--json").json[
        "epsilons"
    ]
    flags = "--tubes", bank, "--json", "--epsilon"
    wide, narrow = (command("audit", *files, *flags, epsilon).json for epsilon in offered)
    assert [wide["epsilon"], narrow["epsilon"]] == offered
    assert wide["cross_track_half_width"] > narrow["cross_track_half_width"]
    assert command("replay", *files, *flags, offered[0]).json["summary"]["epsilon"] == offered[0]
    for name in "audit", "replay", "watch":
        refused = command(name, files[0], *flags, 0.001)
        assert (refused.status, "they offer" in refused.err) == (2, True)


def test_a_cluster_gives_the_same_bank_and_the_same_audit(command, files, tmp_path, cluster):  # noqa: F811
    def results(*flags):
        assert command("learn", *files, "-o", tmp_path / "bank.json", *flags).status == 0
        return (tmp_path / "bank.json").read_bytes(), command("audit", *files, "--json", *flags).json

    assert results() == results("--scheduler", cluster[0])


def test_the_report_is_self_contained_and_shows_names_as_text(command, files, tmp_path):
    named = files[0].rename(tmp_path / "<b>a.csv")
    assert command("audit", named, files[1], "--report", tmp_path / "audit.html").status == 0
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;a.csv" in page
    assert page.count('src="data:image') == page.count("src=") == 3


def test_a_recording_too_short_to_judge_gives_nulls_and_says_so(command, tmp_path):
    (path := tmp_path / "short.csv").write_text(ais_table([Ship(1), Ship(2, north=900, course=180)], 30))
    figures = command("audit", path, "--json").json
    assert (figures["vessels"], figures["coverage"], figures["monitors"]["pacstl"]["recall"]) == (
        0,
        None,
        None,
    )
    assert "says nothing about epsilon" in command("audit", path, "--report", tmp_path / "audit.html").out


def test_coverage_below_the_promise_is_said_to_fall_short():
    figures = {"vessels": 9, "coverage": 0.7, "epsilon": 0.1, "agreement": "consistent"}
    assert "falls short" in verdict(figures)
    assert "falls short" not in verdict(figures | {"coverage": 0.95})


def test_a_refusal_leaves_the_old_bank_and_the_recordings_whole(command, files, tmp_path):
    (bank := tmp_path / "bank.json").write_text("old")
    before = files[0].read_bytes()
    assert command("learn", *files, "-o", bank, "--epsilon", "0.001").status == 2
    assert command("learn", *files, "-o", files[0]).status == 2
    assert command("audit", *files, "--report", files[0]).status == 2
    assert (bank.read_text(), files[0].read_bytes()) == ("old", before)


def test_local_states_are_sent_to_fit(command, tmp_path):
    (path := tmp_path / "states.jsonl").write_text(state_lines([Ship(1)], 100))
    for done in command("learn", path, "-o", tmp_path / "bank.json"), command("audit", path):
        assert (done.status, "onspec fit" in done.err) == (2, True)
