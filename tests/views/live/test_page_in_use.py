"""The page as a skipper uses it on a phone, and an operator on a large screen."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect
from ships import Ship, timed_lines
from watching import FAR, HEAD_ON, OWN

from onspec.views.live import shore

CLOSE = replace(HEAD_ON, north=1200)
# Those of the first two pairs are the only rows, and the others are marks.
TRAFFIC = [
    Ship(219000001, name="ALFA"),
    Ship(219000002, north=1500, course=180, name="BRAVO"),
    Ship(219000003, east=9000, speed=9, name="CHARLIE"),
    Ship(219000004, east=9000, north=3600, speed=9, course=180, name="DELTA"),
    Ship(219000005, east=-12000, north=9000, speed=0, name="HERMIT"),
]
ON_PHONES = pytest.mark.parametrize("page", ["phone", "phone on its side"], indirect=True)
ON_A_PHONE = pytest.mark.parametrize("page", ["phone"], indirect=True)
ON_BOTH = pytest.mark.parametrize("page", ["phone", "desktop"], indirect=True)
# Notes the pitch of each tone that reaches the loudspeaker of a running context.
LISTEN = """window.tones = [];
const connect = OscillatorNode.prototype.connect;
OscillatorNode.prototype.connect = function (to) {
    this.onended = () => to === this.context.destination && tones.push(this.frequency.value);
    return connect.call(this, to);
};"""
# Notes where each text was last written on the plan.
READ_PLAN = """window.written = {};
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    if (this.canvas.id === "plan") written[text] = [x, y];
    fillText.call(this, text, x, y);
};"""


@pytest.fixture
def few_rows(monkeypatch):
    monkeypatch.setattr("onspec.views.live.rows.MOST_ROWS", 2)


def rounds(page, count=2):
    """Wait until the page has asked for so many more pictures."""
    for _ in range(count):
        page.wait_for_event("requestfinished")


def written(page):
    page.evaluate("written = {}")
    page.wait_for_function("() => Object.keys(written).length")
    return page.evaluate("written")


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def uncovered(locator):
    expect(locator).to_be_in_viewport(ratio=1)
    on_top = "(part, [x, y]) => part.contains(document.elementFromPoint(x, y))"
    return locator.evaluate(on_top, middle(locator))


@ON_BOTH
def test_a_vessel_that_is_not_listed_is_found_by_name_and_can_be_picked_on_the_plan(page, scene, few_rows):
    scene(timed_lines(TRAFFIC, 40), 40)
    rows = page.locator("#rows li")
    expect(rows).to_have_count(2)
    page.fill("#search", "herm")
    expect(rows.locator(".name")).to_have_text(["HERMIT"])
    rows.locator(".pick").click()
    expect(page.locator("#facts")).to_contain_text("55°04.8")

    page.click("#close")
    page.fill("#search", "")
    expect(rows).to_have_count(2, timeout=20_000)  # she is a mark again, in the middle of the plan
    page.click("#plan")
    expect(page.locator("#title")).to_have_text("HERMIT · 219000005")


def test_the_pick_and_the_view_stay_while_the_order_changes(page, scene, few_rows):
    page.add_init_script(READ_PLAN)
    buoy = Ship(219000006, east=-2500, north=2500, speed=0, name="STILL")
    watch = scene(timed_lines([*TRAFFIC, buoy], 200), 40)
    names = page.locator("#rows .name")
    expect(names).to_have_text(["ALFA with BRAVO", "CHARLIE with DELTA"])
    expect(page.locator("#rows li").first).to_contain_text(re.compile(r"55°00\.\d+'N 12°00\.000'E"))
    page.locator(".pick").first.click()
    title, still = page.inner_text("#title"), written(page)["STILL"]

    watch.run_to(185)
    expect(names.first).to_have_text("CHARLIE with DELTA")
    assert (page.inner_text("#title"), written(page)["STILL"]) == (title, still)


def test_a_pair_keeps_the_headline_until_another_has_a_higher_level(page, scene):
    watch = scene(timed_lines(TRAFFIC, 100), 100)
    headline, names = page.inner_text("h1"), page.locator("#rows .name")
    first, second, *rest = watch.picture["rows"]
    assert first["level"] == second["level"] == "alarm"
    watch.picture = watch.picture | {"rows": [second, first, *rest]}
    expect(names.first).to_have_text("CHARLIE with DELTA")
    assert page.inner_text("h1") == headline
    watch.picture = watch.picture | {"rows": [second, first | {"level": "warning"}, *rest]}
    expect(page.locator("h1")).to_contain_text("CHARLIE with DELTA")


@pytest.mark.parametrize("installed", [True, False])
def test_the_coast_is_drawn_and_credited_if_it_is_installed(page, scene, monkeypatch, installed):
    if not installed:
        monkeypatch.setattr(shore, "coast_lines", lambda *box: [])
    monkeypatch.setattr("onspec.views.live.server.shore", shore.shore.__wrapped__)
    with page.expect_response("**/coast"):
        scene(timed_lines(TRAFFIC, 10), 10)
    rounds(page)
    shore_pixels = page.locator("#plan").evaluate("""canvas => {
        const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((_, at) => at % 4 === 0 && data[at + 3] > 100
            && [0x7f, 0x94, 0x88].every((part, shift) => Math.abs(data[at + shift] - part) < 3)).length;
    }""")
    assert (shore_pixels > 100, "GSHHG" in page.inner_text("footer")) == (installed, installed)


@ON_PHONES
def test_a_phone_keeps_the_figures_of_a_pick_and_a_fault_in_view(page, scene):
    others = [replace(FAR, mmsi=220000000 + n, north=500 * n) for n in range(8)]
    watch = scene(timed_lines([CLOSE, *others], 20, OWN), 20)
    page.locator(".pick").last.tap()
    for name, figure in ("range", r"\d NM"), ("bearing", r"\d°"), ("cpa", r"\d NM"), ("tcpa", "past|any|min"):
        expect(page.locator(f"#{name}")).to_contain_text(re.compile(figure))
        assert uncovered(page.locator(f"#{name}"))

    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    watch.run_to(35)
    expect(page.locator("h1")).to_contain_text("ALARM")
    assert uncovered(page.locator("#faults li", has_text="No data"))
    assert uncovered(page.locator("#cpa"))
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@ON_PHONES
def test_a_double_tap_is_one_acknowledgement_and_moves_no_button(page, scene):
    scene(timed_lines([CLOSE], 20, OWN), 20)
    page.tap("#sound")
    page.tap("#theme")
    posts, buttons = [], page.locator("nav button")
    page.on("request", lambda request: request.method == "POST" and posts.append(request))
    boxes, point = [button.bounding_box() for button in buttons.all()], middle(page.locator("#acknowledge"))
    for _ in range(2):
        page.touchscreen.tap(*point)
        expect(page.locator("#acknowledge")).to_be_disabled()
    assert len(posts) == 1
    assert [button.bounding_box() for button in buttons.all()] == boxes
    expect(buttons).to_have_text(["Sound on", "Day", "Acknowledge"])


def test_an_acknowledgement_that_fails_says_so_and_can_be_given_again(page, scene):
    scene(timed_lines([CLOSE], 20, OWN), 20)
    page.route("**/acknowledge?*", lambda route: route.abort(), times=1)
    page.click("#acknowledge")
    expect(page.locator("#faults")).to_contain_text("NOT acknowledged")
    rounds(page, 4)
    page.click("#acknowledge")
    expect(page.locator("#faults")).to_be_empty()
    expect(page.locator("#acknowledge")).to_be_disabled()


def test_a_caution_is_silent_and_each_higher_level_sounds_until_it_is_acknowledged(page, scene):
    page.add_init_script(LISTEN)
    watch = scene(timed_lines([HEAD_ON], 200, OWN), 20)

    def assert_silent():
        expect(page.locator("#acknowledge")).to_be_disabled()
        rounds(page, 3)  # in which a tune ends
        page.evaluate("tones = []")
        rounds(page, 4)
        assert page.evaluate("tones") == []

    page.click("#sound")
    expect(page.locator("h1")).to_have_text("CAUTION: NORTHERN LIGHT: head-on, we give way, and so does she")
    expect(page.locator("#figures")).to_have_text(
        re.compile(r"1.51 NM at 000° · CPA 0.00 to .* NM · TCPA .* min")
    )
    assert_silent()
    for seconds, level, pitch in (120, "WARNING", 660), (200, "ALARM", 880):
        watch.run_to(seconds)
        expect(page.locator("h1")).to_contain_text(level)
        page.wait_for_function(f"() => tones.includes({pitch})")
        page.click("#acknowledge")
        assert_silent()
    expect(page.locator("#coverage")).to_contain_text(re.compile("Predictions held.*could not be judged"))
    watch.over.set()
    page.wait_for_function("() => tones.includes(440)")
    expect(page.locator("h1")).to_contain_text("DISCONNECTED")


@ON_A_PHONE
def test_after_a_reload_the_sound_is_on_or_asked_for_and_the_night_is_never_white(page, scene):
    page.add_init_script(LISTEN)
    scene(timed_lines([CLOSE], 20, OWN), 20)
    page.tap("#sound")
    page.tap("#theme")
    page.route("**/page.js", lambda route: route.abort(), times=1)  # as it is before that script has come
    page.reload()
    expect(page.locator("html")).to_have_css("background-color", "rgb(8, 8, 9)")
    page.reload()
    expect(page.locator("#faults")).to_contain_text("Touch the page to allow sound")
    page.tap("#sound")
    page.wait_for_function("() => tones.includes(880)")
    expect(page.locator("#faults")).to_be_empty()


@ON_BOTH
def test_a_pinch_or_the_wheel_zooms(page, scene):
    page.add_init_script(READ_PLAN)
    scene(timed_lines([CLOSE], 20, OWN), 20)
    (x, y), before = middle(page.locator("#plan")), written(page)
    if page.viewport_size["width"] > 1000:
        page.mouse.move(x, y)
        page.mouse.wheel(0, -280)
    else:
        send = page.context.new_cdp_session(page).send
        for kind, spread in ("touchStart", 30), ("touchMove", 45), ("touchMove", 60):
            fingers = [{"x": x + side * spread, "y": y} for side in (-1, 1)]
            send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    rounds(page)
    centre = page.locator("#plan").bounding_box()["height"] / 2
    heights = [centre - texts[CLOSE.name][1] for texts in (before, written(page))]
    assert heights[1] == pytest.approx(2 * heights[0], rel=0.03)


@ON_A_PHONE
def test_long_names_doubts_and_beacons_are_all_legible(page, scene):
    liar, beacon = replace(FAR, says=(("cog", 90),)), Ship(972000001, east=-7000, speed=0)
    scene(timed_lines([replace(CLOSE, north=1800, name="W" * 20), liar, beacon], 80, OWN), 80)
    first = page.locator("#rows li").first
    name, *others = (first.locator(part).bounding_box() for part in (".name", ".cpa", ".tcpa", ".ack"))
    assert first.locator(".name").evaluate("name => name.scrollWidth <= name.clientWidth")
    for box in others:
        assert box["y"] >= name["y"] + name["height"] or box["x"] >= name["x"] + name["width"]
    assert uncovered(page.locator("#faults li", has_text="DISTRESS BEACON: man overboard at 54°59"))
    doubted = page.locator("#rows li", has_text="IN DOUBT")
    doubted.locator(".pick").tap()
    expect(page.locator("#facts")).to_contain_text("but the positions move at")
