"""The page in headless Chromium, served by the command."""

import re
import signal
from dataclasses import replace

from playwright.sync_api import expect
from ships import nmea_log
from watching import CROSSING, FAR, HEAD_ON, OWN, PATIENCE, running

MARKUP = "<IMG SRC=X><B>"
RED_PIXELS = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 === 0 && red > 150 && data[at + 1] < 60).length;
}"""
ARC_PIXELS = RED_PIXELS.replace("< 60", "< 60 && data[at + 3] > 150 && data[at + 3] < 180")  # translucent


def test_advice_is_marked_as_such_and_the_end_of_a_log_is_no_disconnection(page):
    log = nmea_log([replace(HEAD_ON, north=9000)], 40, OWN, tags=True)
    with running("-", "--web-port", 0, "--advise") as watch:
        page.goto(watch.ready["page"])
        expect(page.locator("#advice")).to_contain_text("None, since there is no own position")
        watch.write(log)
        expect(page.locator("#advice summary")).to_contain_text(
            re.compile("Advice, not an order.*to starboard")
        )
        assert page.locator("#plan").evaluate(ARC_PIXELS) > 100

        watch.process.stdin.close()
        expect(page.locator("h1")).to_have_text("The watch has ended: its log or pipe is over")
        assert watch.process.wait(PATIENCE) == 0
        page.evaluate("() => { const now = Date.now; Date.now = () => now() + 60000 }")
        page.click("#acknowledge")
        expect(page.locator("#acknowledge")).to_be_disabled()
        expect(page.locator("h1")).to_contain_text("has ended")
        expect(page.locator("#advice")).to_be_hidden()


def test_the_page_follows_a_watch_from_its_start_to_its_end(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    ships = [
        replace(HEAD_ON, north=1500, name=MARKUP, heard=((0, 60),)),
        replace(CROSSING, north=900, east=900),
        FAR,
    ]
    log = nmea_log(ships, 340, replace(OWN, heard=((0, 340),)), tags=True).splitlines(keepends=True)
    headline, rows = page.locator("h1"), page.locator("#rows li")

    with running("-", "--web-port", 0) as watch:
        address = watch.ready["page"]
        assert address.startswith("http://127.0.0.1:")
        page.goto(address)
        expect(headline).to_contain_text("nothing is monitored yet")

        watch.write("".join(log[:80]))
        expect(headline).to_contain_text(f"{MARKUP}: head-on")
        expect(page.locator("#figures")).to_contain_text("1 more alert")
        expect(rows.locator(".status")).to_have_text(["ALARM", "ALARM", "CLEAR"])
        expect(rows.first.locator(".cpa")).to_contain_text("0.00 to ")
        expect(rows.first).to_contain_text("ε 0.")
        assert page.locator("img, b b").count() == 0
        assert page.locator("#plan").evaluate(RED_PIXELS) > 100
        page.wait_for_function(f"() => ({RED_PIXELS})(document.getElementById('band')) > 0")

        rows.nth(1).locator(".pick").click()
        expect(page.locator("#title")).to_have_text("211000002")
        rows.first.locator(".ack").click()
        expect(rows.first.locator(".ack")).to_be_hidden()
        page.click("#theme")
        page.reload()
        expect(rows.nth(1).locator(".ack")).to_be_visible()
        expect(rows.first.locator(".ack")).to_be_hidden()
        expect(page.locator("body")).to_have_css("background-color", "rgb(8, 8, 9)")

        for width, height in (360, 700), (768, 1024), (1024, 768):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            expect(rows.first).to_be_in_viewport()

        watch.write("".join(log[80:]))
        lost = rows.filter(has_text=MARKUP)
        expect(lost.locator(".status")).to_have_text("LOST")
        expect(lost.locator(".ack")).to_be_visible()

        watch.process.send_signal(signal.SIGSTOP)
        expect(headline).to_contain_text("DISCONNECTED")
        watch.process.send_signal(signal.SIGCONT)
        expect(page.locator("#faults")).to_contain_text("No data")
        expect(headline).not_to_contain_text("DISCONNECTED")
        assert watch.stop(signal.SIGTERM) == 0
        expect(headline).to_have_text("The watch has ended: it was stopped")

    assert all(url.startswith(address) for url in requests)
