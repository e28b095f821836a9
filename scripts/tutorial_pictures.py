"""Follows the tutorials, and takes their pictures: python scripts/tutorial_pictures.py [NAME...]

It needs Chromium, and the environment that `make test` makes.
"""

import io
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from tutorials import TUTORIALS, follow  # noqa: E402
from watching import running  # noqa: E402


def robot(page):
    save("robot-violation", opened(page, "results.html").locator("img").first.screenshot())
    save("robot-tube", Path("tube.png").read_bytes())
    save("robot-warning", opened(page, "warnings.html").locator("img").first.screenshot())


def basin(page):
    save("basin-disturbance", opened(page, "sea.html").locator("img").first.screenshot())
    save("basin-tube", opened(page, "bank.html").locator("img").first.screenshot())
    slider = opened(page, "meeting.html").locator("#frame")
    slider.fill(str(int(slider.get_attribute("max")) // 2))
    save("basin-evasion", page.locator("div:has(> #basin)").screenshot())


def ships(page):
    save("ships-tracks", opened(page, "encounters.html").locator("h2:text('Tracks') + img").screenshot())
    save("ships-encounter", page.locator("section img").first.screenshot())
    with running("-", "--web-port", 0) as watch:
        page.goto(watch.ready["page"])
        watch.write(Path("voyage.nmea").read_text().partition("$GPRMC,101745")[0])
        expect(page.locator("#clock")).to_contain_text("10:17:4", timeout=60_000)
        save("ships-live", page.screenshot())


def opened(page, report):
    page.goto(Path(report).resolve().as_uri())
    return page


def save(name, picture):
    """With a palette, a picture takes a third of the room."""
    few_colours = Image.open(io.BytesIO(picture)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few_colours.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


def photograph(scenes):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        scenes(browser.new_page(viewport={"width": 1100, "height": 680}))


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        if tutorial.stem in sys.argv or len(sys.argv) == 1:
            with TemporaryDirectory() as folder, chdir(folder):
                follow(tutorial)
                photograph({"robot": robot, "basin": basin, "ships": ships}[tutorial.stem])
