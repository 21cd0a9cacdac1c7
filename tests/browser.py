"""A page in headless Chromium."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

PHONE = 390
BROKEN_FIGURES = """
    document.querySelectorAll("details").forEach(part => part.open = true);
    const images = [...document.images];
    return Promise.all(images.map(image => {
        image.loading = "eager";
        return image.complete || new Promise(done => image.onload = image.onerror = done);
    })).then(() => images.filter(image => !image.naturalWidth).map(image => image.alt));
"""


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["--headless", "--disable-gpu", "--disable-dev-shm-usage", "--disable-component-update"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND")  # a request is still logged, but goes nowhere
    for flag in flags + ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get("about:blank")
        yield browser


def visit(browser, page, width=1280):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    for log in ("browser", "performance"):
        browser.get_log(log)  # reading empties it
    browser.get(page.absolute().as_uri())


def problems(browser):
    """Broken figures, console errors, requests for anything but the page itself, and sideways scrolling."""
    found = [f"broken figure: {name}" for name in browser.execute_script(BROKEN_FIGURES)]
    found += [f"console error: {entry['message']}" for entry in browser.get_log("browser")]
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    urls = (event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent")
    page = browser.current_url.partition("#")[0]
    found += [f"request: {url}" for url in urls if url != page and not url.startswith("data:")]
    width = browser.execute_script("return document.documentElement.scrollWidth - innerWidth")
    return found + [f"too wide: by {width} px"] * (width > 0)
