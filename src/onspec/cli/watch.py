"""`onspec watch`: encounters, live."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.traffic import Epsilon, KeepOutFile, OwnShip, RulesSource, Tubes, UnderSail
from onspec.errors import OnspecError


def watch(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="udp://HOST:PORT to listen, tcp://HOST:PORT to connect (also to gpsd), ws://HOST:PORT for "
            "Signal K (any token in SIGNALK_TOKEN), a serial port, a log to play, or - for standard input.",
        ),
    ],
    own: OwnShip = None,
    tubes: Tubes = None,
    epsilon: Epsilon = None,
    rules: RulesSource = None,
    under_sail: UnderSail = False,
    speed: Annotated[
        float | None, typer.Option(metavar="N", help="Play a log N times as fast; inf for no waiting.")
    ] = None,
    baud: Annotated[int, typer.Option(min=1, help="Speed of a serial port.")] = 38400,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add the feed to this recording, for onspec replay.")
    ] = None,
    rotate: Annotated[bool, typer.Option("--rotate", help="Record each day (UTC) in its own file.")] = False,
    notify: Annotated[
        str | None,
        typer.Option(metavar="udp://HOST:PORT", help="Send alerts and faults to a Signal K server."),
    ] = None,
    web: Annotated[bool, typer.Option("--web", help="Serve a page with a plan view.")] = False,
    web_host: Annotated[
        str | None,
        typer.Option(metavar="HOST", help="Serve it here, not on 127.0.0.1; 0.0.0.0 is every network."),
    ] = None,
    web_port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65535, help="Default: 8765, or any free port if it is taken."
        ),
    ] = None,
    advise: Annotated[bool, typer.Option("--advise", help="Show advice on what to steer.")] = False,
    goal: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Where the advice leads. Default: on along the present course."),
    ] = None,
    length: Annotated[
        float | None, typer.Option(metavar="METRES", help="Of the own ship. Default: from her AIS, or 100.")
    ] = None,
    turn_rate: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="How far she turns in a second. Default: by her length."),
    ] = None,
    keep_out: KeepOutFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print events as JSON, one a line.")] = False,
) -> None:
    """Monitor a live feed of NMEA 0183, Signal K, or JSON lines of local states."""
    with _until_told_to_stop() as stop, ExitStack() as stack:
        from onspec.cli.watch_loop import Loop, warm_up
        from onspec.maritime.feeds.live.recording import Recorder
        from onspec.maritime.feeds.live.sources import choose_sources
        from onspec.maritime.traffic.live.notifier import Notifier
        from onspec.maritime.traffic.live.pilot import Pilot, parse_particulars
        from onspec.maritime.traffic.live.watch import Watch
        from onspec.maritime.traffic.own_ship import parse_own
        from onspec.maritime.traffic.run import bank_and_rules
        from onspec.views.live.notifications import Bulletin

        unopened, page, address = choose_sources(sources, speed, baud), None, None
        if rotate and not record:
            raise OnspecError("--rotate is for a recording. Give --record FILE too.")
        notifier = stack.enter_context(closing(Notifier(notify))) if notify is not None else None
        if web or web_host or web_port is not None:
            try:
                from onspec.views.live.server import Page, serve
            except ImportError:
                raise OnspecError('The page needs an extra: pip install "onspec[live]"') from None
            page = Page(host := web_host or "127.0.0.1")
            address = stack.enter_context(serve(page, host, web_port))
        setup = bank_and_rules(tubes, rules, under_sail, epsilon)
        watcher = Watch(*setup, parse_own(own))
        stated = parse_particulars(length, turn_rate, goal, keep_out)
        pilot = Pilot(watcher, stated) if advise or any(stated) else None
        warm_up(*setup)
        # Only now, so that no report lies waiting and is then taken for new.
        opened = stack.enter_context(unopened)
        if record:
            watcher.recorder = stack.enter_context(closing(Recorder(record, rotate, sources)))
        stop.at_once = False
        loop = Loop(watcher, pilot, opened, page, address, as_json, local_states=tubes is not None)
        loop.bulletin = Bulletin(watcher, notifier) if notifier else None
        loop.run(lambda: stop.wanted)


class _Stop:
    """Before the watch is ready a signal ends it at once; afterwards, between two arrivals."""

    wanted, at_once = False, True

    def __call__(self, *_: object) -> None:
        self.wanted = True
        if self.at_once:
            raise SystemExit(0)


@contextmanager
def _until_told_to_stop() -> Iterator[_Stop]:
    stop = _Stop()
    earlier = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
