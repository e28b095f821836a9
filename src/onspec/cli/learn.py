"""`onspec learn`: a certified tube bank from recorded traffic."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onspec.cli.options import AsJson, Beta, Columns, Dates, Decimal, Encoding, Scheduler, Seed
from onspec.cli.output import print_json, print_table, progress, say, warn

if TYPE_CHECKING:
    from onspec.maritime.rules.bank import TubeBank

_GROUPS = {
    "under_way": "under way",
    "all": "all, moored too",
    "basic_behaviour": "under way, three features",
    "all_basic_behaviour": "all, three features",
    "unknown_behaviour": "under way, no history",
    "all_unknown_behaviour": "all, no history",
}
_GUARANTEES = {None: "given", "too_few_vessels": "none: too few", "too_many_misses": "none: too many misses"}
_AS_JSON = ("target_epsilon", "training", "holdout", "by_speed", "other_epsilons")


def learn(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="AIS logs or tables.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="BANK", help="Where to save the bank.")],
    epsilon: Annotated[
        list[float] | None,
        typer.Option(
            help="The miss probability to aim at. Default: 0.1, or as near as the vessels allow. "
            "Repeat it for a bank that offers several; the first is its own."
        ),
    ] = None,
    beta: Beta = 0.05,
    ahead: Annotated[
        float, typer.Option(metavar="SECONDS", help="How far the rules look ahead: their t_end.")
    ] = 60.0,
    seed: Seed = 0,
    credit: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Whose data it is, to be kept in the bank. Repeatable."),
    ] = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Learn a certified tube bank from recorded traffic."""
    from onspec.files.atomic import spare_inputs
    from onspec.files.options import TableOptions
    from onspec.maritime.learning.learn import Request, learn_files
    from onspec.maritime.traffic.run import workers_for

    spare_inputs(output, files)
    request = Request(epsilon or None, beta, ahead, seed, credit or ())
    options = TableOptions.from_flags(column, dates, encoding, decimal)
    with workers_for(files, scheduler) as executor:
        bank, ledger = learn_files(files, options, request, executor, partial(progress, "Learning"))
    bank.save(output)

    for sentence in ledger.remarks() + _shortcomings(bank):
        warn(sentence)
    if as_json:
        figures = {name: bank.provenance[name] for name in _AS_JSON}
        promise = {"epsilon": bank.epsilon, "epsilons": bank.epsilons, "beta": bank.beta, "edges": bank.edges}
        print_json({"output": str(output), **promise, **figures, "summary": ledger.summary()})
    else:
        _print_text(bank, output)


def _shortcomings(bank: "TubeBank") -> list[str]:
    from onspec.reach.display import rounded_up

    sentences = [
        f"The held-out vessels certify epsilon {rounded_up(offer['epsilon'])}, not the "
        f"{offer['target_epsilon']:g} aimed at. Recordings of more vessels would come nearer."
        for offer in (bank.provenance, *bank.provenance["other_epsilons"])
        if offer["epsilon"] > offer["target_epsilon"]
    ]
    if bank.edges[0] > 0:
        sentences.append("Too few vessels were stopped to learn their tube, so they will have no guarantee.")
    return sentences


def _print_text(bank: "TubeBank", output: Path) -> None:
    from onspec.maritime.traffic.events import guarantee
    from onspec.reach.display import rounded_up

    made = bank.provenance
    say(
        f"Saved {output}: tubes for {bank.edges[0]:g} to {bank.edges[-1]:g} m/s and {bank.ahead:g} s ahead, "
        f"fitted to {made['training']['vessels']:,} of {made['vessels']:,} vessels."
    )
    say()
    rows = []
    for name, tried in made["holdout"].items():
        width = (
            "-" if tried["cross_track_half_width"] is None else f"{tried['cross_track_half_width']:,.0f} m"
        )
        rows.append(
            (_GROUPS[name], f"{tried['trials']:,}", tried["misses"], rounded_up(tried["epsilon"]), width)
        )
    print_table(("held out", "vessels", "misses", "epsilon", "half-width at 60 s"), rows)
    say()
    classes = [
        (
            "{:g}–{:g}".format(*row["speeds"]),
            f"{row['vessels']:,}",
            row["misses"],
            _GUARANTEES[row["withheld"]],
        )
        for row in made["by_speed"]
    ]
    print_table(("speed, m/s", "vessels", "misses", "guarantee"), classes)
    say()
    if len(bank.epsilons) > 1:
        say(f"With --epsilon it offers {', '.join(map(rounded_up, bank.epsilons))}.")
    say(guarantee(bank))
