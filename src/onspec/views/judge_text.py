"""The judge's verdicts in words."""

from collections.abc import Iterator

from onspec.maritime.review.judging.judge import KINDS, NOT_JUDGED, Judgement, Ruling
from onspec.views.near_miss_text import counts, remark, story, vessel_name

_MOST_SHOWN = 20
_ORDER = ("breached", "undecided", "complied")


def headline(found: Judgement) -> str:
    summary = found.summary
    meetings, tally = summary["meetings"], summary["verdicts"]
    if not meetings and summary["filtered_out"]:
        return "No meeting passes the filters."
    if not meetings:
        return "No duties began: no two ships under way were on course to pass inside the rules' cpa_limit."
    verdicts = ", ".join(f"{tally[name]:,} {name}" for name in _ORDER)
    return f"{meetings:,} meeting{'s' * (meetings > 1)}. Verdicts, one for each ship judged: {verdicts}."


def verdict(found: Judgement, ruling: Ruling) -> str:
    ego, other = (vessel_name(found._traffic.ledger, vessel) for vessel in (ruling.ego, ruling.other))
    return f"{ego} with {other}: {ruling.verdict} ({KINDS[ruling.roles.kind].replace('_', ' ')})"


def sentences(found: Judgement) -> Iterator[str]:
    ranking = found._ranking
    yield headline(found)
    yield from counts(ranking)
    for meeting in ranking.passes[:_MOST_SHOWN]:
        yield ""
        note = f", {remark(meeting)}" if remark(meeting) else ""
        yield f"{meeting['rank']}. Severity {meeting['severity']:.2f}{note}. {story(ranking, meeting)}"
        for ruling in found._sides[meeting["rank"]]:
            yield f"  {verdict(found, ruling)}"
            for finding in ruling.findings:
                yield f"    rule {finding.rule}, {finding.duty}: {finding.status}. {finding.evidence}"
    yield ""
    if (count := len(ranking.passes)) > _MOST_SHOWN:
        yield f"These are the {_MOST_SHOWN} worst of {count:,} meetings; -o and --json give them all."
    yield NOT_JUDGED
