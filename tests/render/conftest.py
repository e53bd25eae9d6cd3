import os
import re
import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import write_video
from tests.render.reviewing import PICTURES, at_frame
from trackkit.review.loading import find_runs
from trackkit.review.server import Review, open_server


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        (pytest.fail if os.environ.get("TRACKKIT_REQUIRE_BROWSER") else pytest.skip)("no Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def video(cli):
    return write_video(Path("a.mp4"), PICTURES)


@pytest.fixture
def serve(browser, cli):
    """Serves a target from a new server. A script error, dialog or stray request fails."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 660}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("request", lambda r: re.match("http://127.0.0.1:|blob:", r.url) or faults.append(r.url))
    with ExitStack() as stack:

        def open_page(target):
            stack.close()
            page.goto("about:blank")
            review = stack.enter_context(closing(Review(find_runs(str(target), Path()))))
            server = stack.enter_context(open_server(review, 0))
            Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            page.goto(f"http://127.0.0.1:{server.port}/?token={review.token}")
            at_frame(page, r"\d+")
            page.review = review
            return page

        yield open_page
        page.close()
    assert not faults
