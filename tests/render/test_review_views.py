"""`review` in Chromium: what it shows of detectors, masks, classes and divisions."""

from pathlib import Path

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

from tests.helpers import ROOT, rows, write_video
from tests.render.reviewing import BOXES, PICTURES, Client, on_screen, settle
from trackkit.analysis.relinking.swaps import Swaps
from trackkit.io.tracks.reading import read_run_table
from trackkit.review.display import Display
from trackkit.review.saving import read_review_file
from trackkit.review.swaps import with_swap


def test_a_click_on_a_false_find_teaches_the_detector(cli, serve):
    pictures = np.full((40, 160, 240, 3), 200, np.uint8)
    for n, picture in enumerate(pictures):
        for y, colour in ((30, (40, 40, 40)), (80, (40, 40, 40)), (130, (30, 30, 210))):
            cv2.ellipse(picture, (30 + 4 * n, y), (11, 5), 0, 0, 360, colour, -1)
    page = serve(write_video(Path("a.mp4"), pictures))
    page.select_option("#config", "animals")
    page.check("#detector")
    expect(page.locator("#about")).to_contain_text(": 3")
    page.select_option("#tool", "examples")
    page.mouse.click(*on_screen(page, 30, 130))
    expect(page.locator("#marks")).to_contain_text("not an animal")
    expect(page.locator("#about")).to_contain_text(": 2")
    page.click("#track")
    settle(page, 1)
    assert {round(float(row["cy"]) / 10) for row in rows("a.tracks.csv")} == {3, 8}


def test_a_click_under_deep_gives_a_box_and_its_mask_is_drawn(cli, deep, serve):
    page = serve(write_video(Path("a.mp4"), PICTURES[:2]))
    page.select_option("#config", "deep")
    page.check("#masks")
    expect(page.locator("#hint")).to_contain_text("Click the object")
    x, y, w, h = BOXES[0]
    page.mouse.click(*on_screen(page, x + w / 2, y + h / 2))
    expect(page.locator("#marks > div")).to_have_count(1)
    middle = (
        "view => [...view.getContext('2d').getImageData(view.width/2, view.height/2, 1, 1).data]"
    )
    before = page.locator("#view").evaluate(middle)
    page.click("#track")
    settle(page, 1)
    (row,) = page.request.get(page.url.replace("/?", "/runs/0/rows/0?")).json()
    assert cv2.pointPolygonTest(np.float32(max(row["outlines"], key=len)), (120, 80), False) > 0
    page.wait_for_function(f"String(({middle})(view)) != '{','.join(map(str, before))}'")


def test_classes_and_parents_are_shown_with_their_rows(tmp_path):
    head = "frame,time,track,status,confidence,x,y,w,h,sd_x,sd_y"
    for column, values, labels, divisions in (
        ("label", ("car", "dog"), ["car", "dog"], []),
        ("parent", ("", "0"), ["", "from 0"], [(3, 1, 0)]),
    ):
        lines = [f"3,0.1,{n},tracked,1,5,5,9,9,1,1,{value}" for n, value in enumerate(values)]
        (path := tmp_path / "a.tracks.csv").write_text("\n".join([f"{head},{column}", *lines, ""]))
        (display := Display(9)).show(read_run_table(path))
        assert ([row["label"] for row in display.at(3)], display.divisions) == (labels, divisions)


@given(st.lists(st.tuples(st.integers(0, 2), st.permutations(range(5))), max_size=9))
def test_each_swap_exchanges_two_animals_from_its_frame_on_and_nothing_else(steps):
    marks, shown = {}, np.tile(np.arange(5), (3, 1))  # Each animal's id in each frame.
    for frame, (one, other, *_) in steps:
        marks = with_swap(marks, frame, one, other)
        first, second = (shown[frame].tolist().index(n) for n in (one, other))
        later = {one: other, other: one}
        shown[frame:] = [[later.get(n, n) for n in row] for row in shown[frame:].tolist()]
        assert (shown[frame, first], shown[frame, second]) == (other, one)
    swaps = Swaps(marks)
    for frame in range(3):
        swaps.advance_to(frame)
        assert [swaps.apply(n) for n in range(5)] == shown[frame].tolist()


def test_a_stored_review_file_opens(video):
    Client(video).mark(0, 0, list(BOXES[0]))
    Path("a.review.yaml").write_bytes(
        (stored := ROOT / "tests/stored/review_v1/a.review.yaml").read_bytes()
    )
    state = Client(video).get("state").json
    assert (state["config"], state["backward"], state["checked"]) == ("fast", True, [[0, 4, 9]])
    assert state["scaleBar"] == [20, 150, 200, 150]
    assert read_review_file(stored).changes == {"particles": 33}
