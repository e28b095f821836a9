"""A page in headless Chromium, and a watch in this process for it to look at."""

import threading
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect
from ships import START
from watching import PATIENCE, feed, new_watch

from onspec.views.live.picture import Painter
from onspec.views.live.server import Page, serve

_SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True},
    "phone on its side": {"viewport": {"width": 740, "height": 360}, "is_mobile": True, "has_touch": True},
}


@pytest.fixture
def page(browser, request):
    """A desktop's, unless the test names another screen. No script of it may fail."""
    expect.set_options(timeout=PATIENCE * 100)
    page, errors = browser.new_page(**_SCREENS[getattr(request, "param", "desktop")]), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not errors


class Scene:
    """A served watch, whose time passes only when the test says so."""

    def __init__(self, timed):
        self.watch, self.server = new_watch(), Page("127.0.0.1")
        self._timed, self._painter, self._now = timed, Painter(self.watch, "test"), START - 1
        self._lock, self.over = threading.Lock(), threading.Event()

    def run_to(self, seconds):
        since, self._now = self._now + 1, START + seconds
        due = [(time, line) for time, line in self._timed if since <= time <= self._now]
        with self._lock:
            self._painter.note(feed(self.watch, due, self._now, since))
            self._picked = None

    def publish(self):
        while not self.over.wait(0.1):
            with self._lock:
                if (picked := self.server.picked()) != self._picked:
                    self._picked, self.picture = picked, self._painter.paint(picked)
                self.server.publish(self.picture)


@pytest.fixture
def scene(page):
    """Opens the page on (time, line) pairs, played up to so many seconds."""
    with ExitStack() as stack:

        def open_scene(timed, seconds):
            scene = Scene(timed)
            scene.run_to(seconds)
            address = stack.enter_context(serve(scene.server, "127.0.0.1", 0))
            (thread := threading.Thread(target=scene.publish)).start()
            stack.callback(thread.join)
            stack.callback(scene.over.set)
            page.goto(address)
            expect(page.locator("#rows li").first).to_be_visible()
            return scene

        yield open_scene
