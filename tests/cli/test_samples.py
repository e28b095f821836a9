def test_the_samples_are_listed_and_can_be_written_again(command, tmp_path):
    folder = tmp_path / "new" / "samples"
    files = command("samples", folder, "--json").json["files"]
    assert sorted(files) == sorted(map(str, folder.iterdir()))
    assert command("check", "always[0, 5] (z >= 0.3)", folder / "flight.csv").status == 0
    assert command("samples", folder).status == 0


def test_a_users_own_file_is_never_replaced(command, tmp_path):
    (own := tmp_path / "flight.csv").write_text("mine")
    refusal = command("samples", tmp_path)
    assert (refusal.status, own.read_text(), list(tmp_path.iterdir())) == (2, "mine", [own])
    assert "flight.csv: exists already" in refusal.err
    assert command("samples", own).status == 2
