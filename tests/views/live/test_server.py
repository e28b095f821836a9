"""The page's server, on loopback."""

import socket
from dataclasses import replace
from urllib.parse import urlsplit

import httpx
import pytest
from ships import START, timed_lines
from watching import HEAD_ON, OWN, feed, new_watch

from onspec import OnspecError
from onspec.views.live.picture import Painter
from onspec.views.live.server import Page, serve


@pytest.fixture(scope="module")
def picture():
    feed(watch := new_watch(), timed_lines([replace(HEAD_ON, north=1000)], 5, OWN))
    return Painter(watch, "test").paint()


@pytest.fixture(scope="module")
def served(picture):
    page = Page("127.0.0.1")
    page.publish(picture)
    with serve(page, "127.0.0.1", 0) as address, httpx.Client(base_url=address, trust_env=False) as client:
        yield page, client


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1.elsewhere.example"},
        {"Host": "192.0.2.1"},
        {"Host": "["},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused_on_every_route(served, headers):
    for method, path in ("GET", "/"), ("GET", "/picture"), ("POST", "/acknowledge"):
        assert served[1].request(method, path).status_code == 200
        assert served[1].request(method, path, headers=headers).status_code == 403


def test_a_page_meant_for_every_network_answers_under_addresses_but_not_under_foreign_names():
    with serve(Page("0.0.0.0"), "127.0.0.1", 0) as address, httpx.Client(trust_env=False) as client:
        hosts = "192.0.2.1:8765", f"{socket.gethostname()}.local", "elsewhere.example"
        assert [client.get(address, headers={"Host": host}).status_code for host in hosts] == [200, 200, 403]


def test_only_the_pages_own_files_are_served(served):
    assert served[1].get("/page.js").headers["content-security-policy"].startswith("default-src 'self'")
    assert [served[1].get(path).status_code for path in ("/server.py", "/acknowledge")] == [404, 404]


def test_an_acknowledgement_lasts_until_the_alarm_changes_or_the_fault_comes_back(served, picture):
    page, client = served
    faulty = picture | {"faults": [{"key": "own_lost", "text": ""}]}
    changed = picture | {"rows": [picture["rows"][0] | {"alarm": "another kind"}]}

    def pending(shown):
        page.publish(shown)
        return client.get("/picture").json()["pending"]

    alarms = pending(faulty)
    assert len(alarms) == 2
    client.post("/acknowledge", params={"alarm": [*alarms, "another kind"]})
    assert [pending(shown) for shown in (faulty, picture, faulty, changed)] == [
        [],
        [],
        ["own_lost"],
        ["another kind"],
    ]


def test_the_band_keeps_a_bounded_past(served, picture):
    page, client = served
    for second in range(3000):
        page.publish(picture | {"time": START + second})
    band = client.get("/picture", params={"selected": HEAD_ON.mmsi}).json()["band"]
    assert 600 <= band[-1][0] - band[0][0] <= 900
    assert band[-1][1:] == picture["rows"][0]["robustness"]


def test_a_browser_that_reads_nothing_holds_up_no_other(served, picture):
    page, client = served
    page.publish(picture | {"source": "x" * 10**6})
    with socket.create_connection(("127.0.0.1", client.base_url.port)) as slow:
        slow.sendall(b"GET /picture HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
        slow.recv(1)
        page.publish(picture)
        assert client.get("/picture").json()["picture"]["source"] == "test"


def test_a_port_that_is_taken_is_an_error_only_if_it_was_asked_for(served, monkeypatch):
    taken = served[1].base_url.port
    with pytest.raises(OnspecError, match="--web-port"), serve(Page("127.0.0.1"), "127.0.0.1", taken):
        pass
    monkeypatch.setattr("onspec.views.live.server.DEFAULT_PORT", taken)
    with serve(Page("127.0.0.1"), "127.0.0.1", None) as address:
        assert urlsplit(address).port != taken
