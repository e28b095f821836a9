"""NMEA lines a second, from a file to clean reports, against decoding alone with pyais."""

import tempfile
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
from harness import compare, seconds
from pyais import FileReaderStream, encode_dict

from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.feeds.reports import KNOT, Reports

VESSELS, ROUNDS, START = 500, 60, 1_710_460_800


def write_log(path: Path) -> int:
    """A simulated shore log with tag blocks: a report each 10 s, and a name each 5 min. Returns its lines."""
    random, lines = np.random.default_rng(0), []
    places = random.uniform((54, 10), (57, 13), (VESSELS, 2))
    for step in range(ROUNDS * VESSELS):
        turn, ship = divmod(step, VESSELS)
        time, (lat, lon) = START + 10 * step // VESSELS, places[ship]
        motion = {"lat": lat + 4e-4 * turn, "lon": lon, "speed": 8.6, "course": 0, "second": time % 60}
        messages = [{"type": 1 if ship % 4 else 18, **motion}]
        if (turn + ship) % 30 == 0:
            messages.append({"type": 5, "shipname": f"SHIP {ship}", "to_bow": 80, "to_stern": 20})
        tag = f"c:{time}"
        for message in messages:
            sentences = encode_dict({"mmsi": 219_000_000 + ship, **message}, sentence_type="VDM")
            lines += [f"\\{tag}*{reduce(xor, tag.encode()):02X}\\{sentence}\n" for sentence in sentences]
    path.write_text("".join(lines))
    return len(lines)


def with_onspec(path: Path) -> np.ndarray:
    reports = Reports.concatenate(list(read_traffic([path])))
    return np.column_stack([reports.time, reports.vessel, reports.lat, reports.lon, reports.speed / KNOT])


def with_pyais(path: Path) -> np.ndarray:
    """The same columns, with no check of checksums, lengths, "not available", repeats or jumps."""
    rows = []
    with FileReaderStream(str(path)) as sentences:
        for sentence in sentences:
            message = sentence.decode()
            if message.msg_type in (1, 18):
                sentence.tag_block.init()
                time = float(sentence.tag_block.receiver_timestamp)
                rows.append((time, message.mmsi, message.lat, message.lon, message.speed))
    return np.array(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "simulated.nmea")
        count = write_log(log)
        np.testing.assert_allclose(with_onspec(log), with_pyais(log), rtol=0, atol=1e-6)
        ours, theirs = (seconds(lambda read=read: read(log)) / count for read in (with_onspec, with_pyais))
    compare("NMEA line, checked and cleaned", ours, "bare pyais", theirs)
    print(
        f"Lines a second: {1 / ours:,.0f}; bare pyais: {1 / theirs:,.0f}; the same answers on {count:,} lines"
    )
