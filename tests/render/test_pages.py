"""`pick` and `report`, in Chromium."""

import shlex
import shutil
from pathlib import Path

import pytest

from tests.helpers import box_text, rows, scene, write_video
from trackkit.io.tracks.arena import read_layout

AWKWARD_NAME = "<img src=x onerror=alert(1)> it's $(a)"


@pytest.fixture
def show(browser):
    """Opens a page alone in a folder, and fails on any script error, dialog or request."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 1000}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on(
        "request",
        lambda request: (
            request.url.endswith(".html")
            or request.url.startswith(("data:", "blob:"))
            or faults.append(request.url)
        ),
    )

    def open_page(path):
        Path("alone").mkdir()
        page.goto(Path(shutil.copy(path, "alone/page.html")).absolute().as_uri())
        return page

    yield open_page
    page.close()
    assert not faults


def at(page, x, y):
    area = page.locator("canvas").bounding_box()
    return area["x"] + x * area["width"] / 240, area["y"] + y * area["height"] / 160


def drag(page, x, y, w, h):
    page.mouse.move(*at(page, x + w, y + h))
    page.mouse.down()
    page.mouse.move(*at(page, x, y))
    page.mouse.up()


def run_shown(page, cli):
    with page.expect_download() as saved:
        page.click("#save")
    saved.value.save_as(saved.value.suggested_filename)
    cli(*shlex.split(page.inner_text("#command"))[1:])


def test_what_is_drawn_is_what_is_tracked(cli, clip, show):
    shutil.copy(clip[0], f"{AWKWARD_NAME}.mp4")
    cli("pick", f"{AWKWARD_NAME}.mp4", "-o", "pick.html")
    page = show("pick.html")
    assert page.inner_text("h1") == f"{AWKWARD_NAME}.mp4"
    page.keyboard.press("ArrowRight")
    drag(page, 100, 60, 36, 44)
    assert page.inner_text("#command").endswith("--box 100,60,36,44 --start 1")
    page.fill("#slider", "20")
    drag(page, 10, 20, 30, 40)
    run_shown(page, cli)
    assert [(row["frame"], row["x"]) for row in rows(f"{AWKWARD_NAME}.tracks.csv")[::19]] == [
        ("1", "100.00"),
        ("20", "10.00"),
    ]

    page.select_option("#mode", "click")
    page.mouse.click(*at(page, 50.5, 70.5))
    assert page.inner_text("#command").endswith("--config deep --masks --click 50,70 --start 20")

    page.select_option("#mode", "point")
    page.fill("#landmark", '=a,"b"')
    page.mouse.click(*at(page, 120, 80))
    run_shown(page, cli)
    first = rows(f"{AWKWARD_NAME}.landmarks.csv")[0]
    assert (first["frame"], first["landmark"], round(float(first["x"]))) == ("20", '\'=a,"b"', 120)


def test_the_worst_run_is_first_and_its_loss_is_a_click_away(cli, clip, show):
    pictures, boxes = scene(60)
    write_video(
        Path(f"{AWKWARD_NAME}.mp4"),
        [picture * (not 30 <= n < 40) for n, picture in enumerate(pictures)],
    )
    cli(
        "track",
        clip[0],
        f"{AWKWARD_NAME}.mp4",
        "absent.mp4",
        "--box",
        box_text(boxes[0]),
        "--start",
        1,
        "-o",
        "out",
        status=1,
    )
    cli("report", "out")
    page = show("out/report.html")
    assert page.locator("h2").all_inner_texts() == ["absent.mp4", AWKWARD_NAME, "clip"]
    page.wait_for_function("document.querySelector('video').readyState >= 2")
    page.get_by_role("button", name="frames 30").click()
    assert page.evaluate("Math.floor(document.querySelector('video').currentTime * 25)") == 29
    assert page.locator("#run1 svg[role=img]").count() == 5


def test_drawn_zones_and_a_scale_bar_are_what_is_measured(cli, clip, show):
    cli("pick", clip[0], "-o", "pick.html")
    page = show("pick.html")
    page.select_option("#mode", "arenas")
    drag(page, 120, 10, 0, 70)
    page.select_option("#mode", "zones")
    page.select_option("#shape", "polygon")
    page.fill("#region", AWKWARD_NAME)
    for corner in [(10, 10), (90, 10), (50, 70), (10, 10)]:
        page.mouse.click(*at(page, *corner))
    page.select_option("#mode", "scale")
    drag(page, 20, 150, 200, 0)
    assert page.is_disabled("#save")
    page.keyboard.type("100")
    with page.expect_download() as saved:
        page.click("#save")
    layout = read_layout(saved.value.path())
    assert layout.arenas["area1"].values == pytest.approx([120, 80, 70], abs=0.5)
    assert layout.zones[AWKWARD_NAME].values.ravel() == pytest.approx(
        [10, 10, 90, 10, 50, 70], abs=0.5
    )
    assert (layout.units, layout.units_per_pixel) == ("mm", pytest.approx(0.5, abs=0.01))
