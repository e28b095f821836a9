import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--autoplay-policy=document-user-activation-required"]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        yield browser
        browser.close()
