import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.service.api.browsing import PROXY_NAME

# The headless shell is Chromium without its windows, and takes half the time.
PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
UNUSED_FEATURES = [
    # Chromium would render its own address bar for each window, at twice the cost of a page.
    "PreloadTopChromeWebUI",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxPopup",
    # It would also start a process for each page, and keep another in reserve.
    "RenderDocument",
    "SpareRendererForSitePerProcess",
    # This list replaces Playwright's, so it repeats those that affect navigation or closing a context.
    "AvoidCorsURLLoaderRestartOnRedirect",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable",
    "HttpsUpgrades",
    "MediaRouter",
    "PaintHolding",
]
FLAGS = [
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {PROXY_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",
    f"--disable-features={','.join(UNUSED_FEATURES)}",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        pytest.skip("No Chromium is installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def page(browser):
    """Fails if a page asks for anything from elsewhere, breaks its policy, or runs a user's text."""
    trouble = []

    def guard(route):
        if route.request.url.startswith(("http://127.0.0.1:", f"http://{PROXY_NAME}:", "file:")):
            route.continue_()
        else:
            trouble.append(route.request.url)
            route.abort()

    with browser.new_context() as context:
        context.route("**/*", guard)
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
        yield page
    assert trouble == []
