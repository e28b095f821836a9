import io
import os

from watching import PATIENCE, wait_until

from onspec.maritime.traffic.live.outlet import Outlet


def test_a_reader_that_stalls_loses_the_oldest_texts_which_are_counted():
    reading, writing = os.pipe()
    with os.fdopen(reading) as reader, os.fdopen(writing, "w") as writer:
        outlet = Outlet(writer, room=10)
        outlet.put("x" * 2**20 + "\n")
        wait_until(lambda: reader.read(1))
        for number in range(1000):
            outlet.put(f"{number}\n")
        assert not outlet.drain(0)
        assert [reader.readline() for _ in range(11)][1:] == [f"{number}\n" for number in range(990, 1000)]
        assert outlet.drain(PATIENCE)
        assert outlet.dropped == 990


def test_a_reader_that_has_gone_is_noticed():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as writer:
        outlet = Outlet(writer, room=10)
        outlet.put("anyone?")
        assert outlet.drain(PATIENCE)
        assert isinstance(outlet.failure, BrokenPipeError)


def test_text_goes_through_the_raw_stream_which_a_windows_console_decodes():
    class Console(io.RawIOBase):
        shown = b""

        def writable(self):
            return True

        def write(self, data):
            self.shown += bytes(data[:3])
            return len(data[:3])

    outlet = Outlet(io.TextIOWrapper(io.BufferedWriter(console := Console()), "utf-8"), room=10)
    outlet.put("bearing 045°")
    assert outlet.drain(PATIENCE)
    assert console.shown.decode() == "bearing 045°"
