"""What the tests of `review` share."""

import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

from tests.helpers import ROOT, scene
from trackkit.review.loading import find_runs
from trackkit.review.server import Review, make_app

PICTURES, BOXES = scene(50)
FISH = ROOT / "sample_data/fish/fish.mp4"
expect.set_options(timeout=90_000)  # A first run compiles.


class Client:
    """Calls the server as its page does, without a socket."""

    def __init__(self, target):
        self.review = Review(find_runs(str(target), Path()))
        self.app, self.query = make_app(self.review).test_client(), {"token": self.review.token}

    def get(self, path, **options):
        return self.app.get(f"/runs/0/{path}", query_string=self.query, **options)

    def act(self, action, status=200, **body):
        response = self.app.post(f"/runs/0/{action}", query_string=self.query, json=body)
        assert response.status_code == status, response.text
        self.review.session(0).wait()
        state = self.get("state").json
        assert not state["error"]
        return state if status == 200 else response.json

    def mark(self, frame, key, values, **options):
        return self.act("edit", marks=[{"frame": frame, "key": key, "values": values}], **options)


def assert_repeats(cli, command, table):
    cli(*shlex.split(command)[1:], "-o", "again")
    assert Path("again", Path(table).name).read_bytes() == Path(table).read_bytes()


def at_frame(page, frame):
    expect(page.locator("#view")).to_have_attribute("data-frame", re.compile(f"^{frame}$"))


def on_screen(page, x, y, size=(240, 160)):
    area = page.locator("#view").bounding_box()
    scale = min(area["width"] / size[0], area["height"] / size[1])
    middle = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    return middle[0] + (x - size[0] / 2) * scale, middle[1] + (y - size[1] / 2) * scale


def drag(page, x, y, w, h, size=(240, 160)):
    page.mouse.move(*on_screen(page, x, y, size))
    page.mouse.down()
    page.mouse.move(*on_screen(page, x + w, y + h, size), steps=2)
    page.mouse.up()


def settle(page, marks):
    expect(page.locator("#marks > div")).to_have_count(marks)
    expect(page.locator("#status")).to_contain_text("Saved as")
