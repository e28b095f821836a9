import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onspec import OnspecError, parse, read_log
from onspec.files import table
from onspec.files.options import TableOptions
from onspec.files.table import read_batches, read_table

CLEAN = "t,x,mode\n0,1.25,idle\n0.5,-1234.5,café\n1,3,run\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return archive.getvalue()


ORDINARY = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gbk": CLEAN.replace("café", "航行").encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": "# t [s]  x [m]\n  0  1.25\n0.5 -1234.5\n  1     3\n",
    "space after separator": CLEAN.replace(",", ", "),
    "all quoted": '"t","x"\n"0","1.25"\n"0.5","-1234.5"\n"1","3"\n',
    "space before quotes": '"t", "x"\n"0", "1.25"\n"0.5", "-1234.5"\n"1", "3"\n',
    "separator in quotes": CLEAN.replace("idle", '"idle, waiting"'),
    "line break in quotes": CLEAN.replace("idle", '"idle\nwaiting"'),
    "stray quotes": CLEAN.replace("idle", '5" pipe').replace("run", '6" pipe'),
    "decimal commas": COMMAS,
    "quoted decimal commas": 't,x\n0,"1,25"\n"0,5","-1234,5"\n1,3\n',
    "thousands commas": CLEAN.replace("-1234.5", '"-1,234.5"'),
    "thousands points": COMMAS.replace("1234", "1.234"),
    "thousands spaces": COMMAS.replace("1234", "1\u00a0234"),
    "exponents": CLEAN.replace("1.25", "+1.25E+00"),
    "typographic digits": CLEAN.replace("-", "−").replace(",3,", ",\uff13,"),
    "title": "Trial 3, second run\n\n" + CLEAN,
    "padded title": "Trial,,\n,,\n" + CLEAN,
    "comments": "# made by a logger, 2024\n# 1,2,3\n" + HEADER + ROWS[0] + "# pause\n" + ROWS[1] + ROWS[2],
    "export details": "rate,100,200\n2024-03-04,basin,2\n" + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "commented header": "# " + CLEAN,
    "rostopic header": "%time,field.x,field.mode\n" + BODY,
    "group names": "clock,state,state\n" + CLEAN,
    "units row": "t,x,mode\nms,m,-\n0,1.25,a\n500,-1234.5,b\n1000,3,c\n",
    "units row with volts": "t,x,a,b\nms,V,A,%\n0,1.25,1,1\n500,-1234.5,1,1\n1000,3,1,1\n",
    "units row with one unit": "t,x\nms,\n0,1.25\n500,-1234.5\n1000,3\n",
    "units row of dashes": HEADER + "-,-,\n" + BODY,
    "units in names": "Time (ms),x [m]\n0,1.25\n500,-1234.5\n1000,3\n",
    "unit joined to the name": "TimeUS,x_m\n0,1.25\n500000,-1234.5\n1000000,3\n",
    "case and spaces": " T , X ,Mode\n" + BODY,
    "a number for a name": "t,x,7\n0,1.25,1\n0.5,-1234.5,1\n1,3,1\n",
    "unnamed index": ",t,x\n0,0,1.25\n1,0.5,-1234.5\n2,1,3\n",
    "text first": "mode,x,t\nidle,1.25,0\nrun,-1234.5,0.5\nrun,3,1\n",
    "empty rows": HEADER + "\n" + ROWS[0] + "  \n" + ROWS[1] + ",,\n" + ROWS[2] + "\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": HEADER + BODY.replace("\n", ",\n"),
    "header again": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "zeros after a power cut": CLEAN + "\0" * 200_000,
    "totals": CLEAN + "1.5,-1230.25,Total\n",
    "unsorted": HEADER + "".join(reversed(ROWS)),
    "repeated": CLEAN + ROWS[1] + ROWS[2],
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"log.csv": CLEAN, "__MACOSX/._log.csv": "x", "README.txt": "x"}),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_form_reads_as_the_clean_file_does(form, trace_of):
    trace = trace_of(ORDINARY[form])
    assert trace.times.tolist() == [0, 0.5, 1]
    assert trace.signals["x"].tolist() == [1.25, -1234.5, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,x\n", "no rows of values"),
        ("0,1\n1,2\n", "no header above line 1"),
        ("0,1\nt,x\n1,2\n", "no header above line 1"),
        ("t,x\n0,0,1,5\n0,5,2,5\n", r"header \(line 1\) has 2 fields, but line 2 has 4"),
        ("t,x\nt,y,x\n0,1\n1,2\n", r"header \(line 2\) has 3 fields, but line 3 has 2"),
        ("t,x\n0,1,5\n1,2\n2,3\n", "line 2: has 3 fields, but the header has 2"),
        ("t,x\n0,1\n\n1,2\n2", "line 5: has 1 fields"),
        ("t,x\n0,about 1\n1,2\n2,3\n", "line 2: 'about 1' in column x is not a number"),
        ("t,x\n0,1\n1,#DIV/0!\n", "line 3: '#DIV/0!' in column x"),
        ("t,x\n0,1\n1,[2]\n", "line 3.*not a number"),
        ("t,x\n0,1\nx,t\n5,2\n", "line 3.*not a number"),
        ("t;x\n0;1,5\n1;2.5\n", "decimal mark of the rest"),
        ("t;x\n0,5;1.250\n1;900\n", "decimal mark of the rest"),
        ("t,x,x\n0,1,5\n", "x could be x, x#2"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as xlsx or CSV"),
        (b"\x28\xb5\x2f\xfd", "cut short"),
        (b"log.csv".ljust(257, b"\0") + b"ustar\0", "tar archive"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place_and_cause(content, message, trace_of):
    with pytest.raises(OnspecError, match=message):
        trace_of(content)


@pytest.mark.parametrize(("mark", "comma", "point"), [(",", 1.25, 1250), (".", 1250, 1.25)])
def test_three_digits_after_a_mark_are_asked_about_and_the_flag_settles_them(mark, comma, point, trace_of):
    content = f"t;x\n0;1{mark}250\n"
    with pytest.raises(OnspecError, match="Give --decimal point or --decimal comma"):
        trace_of(content)
    assert trace_of(content, decimal="comma").signals["x"] == [comma]
    assert trace_of(content, decimal="point").signals["x"] == [point]


def test_another_column_shows_the_decimal_mark(trace_of):
    assert trace_of("t;x\n0,5;1,250\n").signals["x"] == [1.25]


def test_blanks_are_unknown_and_truth_values_are_numbers(trace_of):
    values = trace_of("x,t\nNaN,0\n,1\nn/a,2\nTRUE,3\nfalse,4\n-inf,5\n").signals["x"]
    np.testing.assert_array_equal(values, [np.nan, np.nan, np.nan, 1, 0, -np.inf])


def test_a_code_page_is_named_in_a_warning_and_the_flag_chooses_another(saved, caplog):
    path = saved("t,скорость\n0,1\n".encode("cp1251"))
    assert read_table(path).names != ("t", "скорость")
    assert "give --encoding" in caplog.text
    assert read_table(path, TableOptions(encoding="cp1251")).names == ("t", "скорость")


def test_an_accent_stored_apart_from_its_letter_is_the_same_text(saved):
    assert read_table(saved("t,run\n0,\u00e9\n1, e\u0301\n")).texts("run").to_list() == ["é", "é"]


def test_one_of_several_files_in_an_archive_is_named_by_its_path(saved, trace_of):
    path = saved(zipped(a="t,x\n0,1\n", b="t,x\n0,2\n"), "logs.zip")
    with pytest.raises(OnspecError, match=r"Name one, as in .*logs\.zip.a"):
        trace_of(path)
    assert trace_of(path / "b").signals["x"] == [2]


def test_batches_hold_the_same_rows_wherever_they_are_cut(saved, monkeypatch):
    notes = ["plain", '"a, b"', '"two\r\nlines"', "é"]
    rows = [f"{row},{notes[row % 4]},{row / 8}\r\n" for row in range(900)]
    path = saved(("t,note,x\r\n" + "".join(rows)).encode("utf-16"))
    for size in (997, 1024, 4001):
        monkeypatch.setattr(table, "BATCH_BYTES", size)
        batches = list(read_batches(path))
        assert len(batches) > 2
        assert np.concatenate([batch.numbers("x") for batch in batches]).tolist() == [
            n / 8 for n in range(900)
        ]
        assert batches[-1].place(len(batches[-1]) - 1).endswith("line 1126")


def test_memory_does_not_grow_with_the_length_of_a_file(saved, monkeypatch):
    monkeypatch.setattr(table, "BATCH_BYTES", 1 << 17)

    def peak(rows):
        path = saved(gzip.compress(b"t,x\n" + b"1700000000,0.123456789\n" * rows, 1))
        tracemalloc.start()
        try:
            assert sum(len(batch.numbers("x")) for batch in read_batches(path)) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(300_000) < 1.5 * peak(30_000)


def test_bad_rows_and_cells_can_be_counted_in_place_of_refused(saved):
    (batch,) = read_batches(saved("t,x\n0,1\n1,2,3\n2,oops\n3,4\n"), skip_bad=True)
    np.testing.assert_array_equal(batch.numbers("x"), [1, np.nan, 4])
    assert (batch.bad_rows, batch.bad_cells) == (1, {"x": 1})


def test_a_table_too_large_to_hold_is_refused(saved, monkeypatch):
    monkeypatch.setattr(table, "MOST_CELLS", 8)
    with pytest.raises(OnspecError, match="more than 8 cells"):
        read_table(saved(CLEAN))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated") / "log.csv"


PIECES = [*',;\t"\n\r #.-:/[]\0\x1f', "1e999", "2024-03-04", "10:00:00", "é", "nan", "Total"]


@settings(max_examples=300)
@given(
    st.sampled_from([*ORDINARY.values(), "time,x\n13/03/2024 10:00:00+01:00,1\n14/03/2024 1:00 PM,2\n"]),
    st.lists(
        st.tuples(
            st.integers(0, 120), st.integers(0, 4), st.sampled_from(PIECES).map(str.encode) | st.binary()
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_mutated_table_gives_a_trace_or_our_error(scratch, content, edits):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for at, length, piece in edits:
        data[at % (len(data) + 1) : at % (len(data) + 1) + length] = piece
    scratch.write_bytes(data)
    with suppress(OnspecError):
        signal = parse("x > 0").check(read_log(scratch)).robustness
        assert (np.diff(signal.times) > 0).all()
        assert signal.lower.shape == signal.times.shape
