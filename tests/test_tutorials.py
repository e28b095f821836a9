import re

import pytest
from tutorials import TUTORIALS, follow

NUMBER = re.compile(r"-?\d+\.\d+")


def says(shown, printed):
    """Whether a printed line has the shown one's words and numbers. "..." stands for anything.

    Decimals may differ by 2 %, since a fit's last digits depend on the processor.
    """
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    parts = [f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(part))) for part in shown.split("...")]
    match = re.fullmatch(".*".join(parts), printed)
    expected = pytest.approx(list(map(float, NUMBER.findall(shown))), rel=0.02)
    return bool(match) and list(map(float, match.groups())) == expected


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = follow(page)
    assert outputs
    for shown, printed in outputs:
        lines = iter(printed.splitlines())
        for wanted in shown.splitlines():
            assert wanted == "..." or any(says(wanted, line) for line in lines), (
                f"{wanted}\nis not in\n{printed}"
            )
