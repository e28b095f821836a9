"""The judge's verdicts in words."""

from collections.abc import Iterator
from typing import Any

from onspec.maritime.review.judging.judge import NOT_JUDGED, Judgement

_MOST_SHOWN = 40
_ORDER = ("breached", "undecided", "complied")


def headline(found: Judgement) -> str:
    summary = found.summary
    meetings, counts = summary["meetings"], summary["verdicts"]
    if not meetings:
        return "No duties began: no two ships under way were on course to pass inside the rules' cpa_limit."
    verdicts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in _ORDER)
    return f"{meetings:,} meeting{'s' * (meetings > 1)}. Verdicts, one for each ship judged: {verdicts}."


def sentences(found: Judgement) -> Iterator[str]:
    yield headline(found)
    rulings = sorted(found.encounters, key=lambda one: (_ORDER.index(one["verdict"]), one["closest"]))
    for ruling in rulings[:_MOST_SHOWN]:
        yield ""
        yield (
            f"{ruling['start']}  {_ship(ruling, 'ego')} with {_ship(ruling, 'other')}: {ruling['verdict']} "
            f"({ruling['kind'].replace('_', ' ')}, closest {ruling['closest']:,.0f} m)"
        )
        for finding in ruling["findings"]:
            yield f"  rule {finding['rule']}, {finding['duty']}: {finding['status']}. {finding['evidence']}"
    yield ""
    if len(rulings) > _MOST_SHOWN:
        yield f"These are the gravest {_MOST_SHOWN} of {len(rulings):,} verdicts; --json gives them all."
    yield NOT_JUDGED


def _ship(ruling: dict[str, Any], who: str) -> str:
    return f"{ruling[who]} {ruling[f'{who}_name'] or ''}".strip()
