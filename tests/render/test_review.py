"""`review`: its server, and the whole loop in Chromium."""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.helpers import box_text, rows, write_video
from tests.render.reviewing import (
    BOXES,
    FISH,
    PICTURES,
    Client,
    assert_repeats,
    at_frame,
    drag,
    on_screen,
    settle,
)
from tests.render.test_pages import AWKWARD_NAME
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.loop.two_way.passes import Pass


def test_draw_track_go_to_a_doubt_correct_reload_and_export(cli, serve):
    hidden = [picture * (not 20 <= n < 30) for n, picture in enumerate(PICTURES)]
    page = serve(write_video(Path(f"{AWKWARD_NAME}.mp4"), hidden))
    assert page.inner_text("#name") == AWKWARD_NAME
    drag(page, *BOXES[0])
    page.click("#track")
    settle(page, 1)
    table = f"{AWKWARD_NAME}.tracks.csv"
    doubt = json.loads(cli("doubts", table, "--json").stdout)["doubts"][0]
    assert doubt["first"] <= 21 and doubt["last"] >= 29
    page.keyboard.press("d")
    at_frame(page, frame := doubt["frame"])
    page.keyboard.down("Shift")
    drag(page, *BOXES[frame])
    page.keyboard.up("Shift")
    settle(page, 2)
    marks = read_keyframes(Path(f"{AWKWARD_NAME}.keyframes.csv"))
    assert marks[frame][0] == pytest.approx(BOXES[frame], abs=0.6)
    expect(page).to_have_url(re.compile(f"frame={frame}$"))
    page.reload()
    at_frame(page, frame)
    settle(page, 2)
    corrected = Path(table).read_bytes()
    page.keyboard.press("Shift+ArrowRight")
    at_frame(page, min(frame + 10, 49))
    page.keyboard.press("n")
    settle(page, 3)
    assert rows(table)[-1]["status"] == "lost"
    page.keyboard.press("Control+z")
    settle(page, 2)
    assert Path(table).read_bytes() == corrected
    assert_repeats(cli, page.inner_text("#command"), table)
    page.select_option("#format", "yolo")
    with page.expect_download() as download:
        page.click("#export")
    assert len(zipfile.ZipFile(download.value.path()).namelist()) > 30


def test_points_are_clicked_and_dragged(cli, video, serve):
    page = serve(video)
    page.select_option("#config", "landmarks")
    page.fill("#landmark", "=<b>nose")
    x, y, w, h = BOXES[0]
    for count, point in enumerate([(x + 8, y + 8), (x + w - 8, y + 9), (x + 20, y + h - 8)], 1):
        page.mouse.click(*on_screen(page, *point))
        expect(page.locator("#marks > div")).to_have_count(count)
    page.click("#track")
    settle(page, 3)
    page.keyboard.press("End")
    at_frame(page, 49)
    nose = rows("a.landmarks.csv")[-3]
    drag(page, float(nose["x"]), float(nose["y"]), 3, 0)
    settle(page, 4)
    moved = read_keyframes(Path("a.keyframes.csv"))[49]["=<b>nose"]
    assert moved == pytest.approx((float(nose["x"]) + 3, float(nose["y"])), abs=0.5)
    assert_repeats(cli, page.inner_text("#command"), "a.landmarks.csv")


def test_swaps_and_zones_of_a_folders_run(cli):
    cli("track", FISH, "--config", "animals", "--count", 4, "--end", 60, "-o", "out", "--no-video")
    before, client = rows("out/fish.tracks.csv"), Client("out")
    assert "id 9" in client.mark(40, 1, [9], status=400)["error"]
    client.mark(40, 1, [2])
    state = client.mark(20, 0, [1])
    after = rows("out/fish.tracks.csv")
    assert [after[-4 + n]["x"] for n in range(4)] == [before[-4 + n]["x"] for n in (2, 0, 1, 3)]
    assert_repeats(cli, state["command"], "out/fish.tracks.csv")
    assert client.act("edit", layout={"zones": {"middle": {"circle": [99, 99, 50]}}})["current"]
    assert "seconds_in_middle" in client.get("exports/measures").text


def test_a_finished_run_keeps_the_stretches_that_a_mark_leaves_alone(cli, video, monkeypatch):
    Path("k.csv").write_text(
        "frame,x,y,w,h\n" + "".join(f"{n},{box_text(BOXES[n])}\n" for n in (20, 35))
    )
    options = "--set", "particles=90", "--seed", 3, "--fps", 50, "-o", "out"
    cli("track", video, "--box", box_text(BOXES[2]), "--start", 2, "--keyframes", "k.csv", *options)
    tracked, take = set(), Pass.take
    with monkeypatch.context() as patch:
        patch.setattr(Pass, "take", lambda *call: (tracked.add(call[1].index), take(*call))[1])
        state = Client("out").mark(27, 0, list(BOXES[27]))
    assert tracked == set(range(20, 36))
    assert_repeats(cli, state["command"], "out/a.tracks.csv")
    assert Client("out").get("state").json["current"]


def test_a_folder_that_was_moved_with_its_video_reopens(cli, monkeypatch):
    Path("old").mkdir()
    write_video(Path("old/a.mp4"), PICTURES)
    Path("old/a.keyframes.csv").write_text(f"frame,x,y,w,h\n0,{box_text(BOXES[0])}\n")
    cli("track", "old/a.mp4", "--keyframes", "old/a.keyframes.csv", "--end", 9, "-o", "old")
    Path("old").rename("new")
    assert Client("new").get("state").json["current"]
    monkeypatch.chdir("new")
    assert Client("a.mp4").mark(20, 0, list(BOXES[20]))["current"]
    assert len(rows("a.tracks.csv")) == 50


def test_marks_stay_with_their_own_video(cli, video):
    Client(video).mark(0, 0, list(BOXES[0]))
    Path("other").mkdir()
    assert not Client(write_video(Path("other/a.mp4"), PICTURES[:5])).get("state").json["marks"]
    assert Client(video).get("state").json["marks"]
    cli("report", ".")


def test_cancelling_keeps_the_earlier_table(video, monkeypatch):
    client = Client(video)
    client.mark(0, 0, list(BOXES[0]))
    client.act("track")
    before, take, session = Path("a.tracks.csv").read_bytes(), Pass.take, client.review.session(0)
    monkeypatch.setattr(Pass, "take", lambda *call: (session.cancel(), take(*call))[1])
    assert not client.mark(30, 0, list(BOXES[30]))["current"]
    assert Path("a.tracks.csv").read_bytes() == before
    response = client.get("exports/table")
    assert response.data == before and "earlier" in response.headers["X-Notes"]


@pytest.mark.parametrize(
    "mark",
    [(0, 0, [900, 900, 9, 9]), (0, 0, [1, 2]), (0, 0, []), (0, "a", [1, 2]), (99, 0, [1, 1, 9, 9])],
)
def test_a_bad_mark_is_refused_and_not_saved(video, mark):
    assert Client(video).mark(*mark, status=400)["error"]
    assert not Path("a.keyframes.csv").exists()


def test_only_its_own_page_is_answered(video):
    client = Client(video)
    assert client.get("frames/3").status_code == 200
    for headers in (
        {"Host": "evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
    ):
        assert client.get("frames/3", headers=headers).status_code == 403
    for path in ("frames/50", "exports/..%2Fa.mp4", "../../a.mp4"):
        assert client.get(path).status_code == 404
    for client.query in ({}, {"token": "é"}):
        assert client.get("state").status_code == client.app.get("/").status_code == 403


def test_the_command_serves_on_loopback_and_a_kill_loses_no_mark(video, browser):
    command = [sys.executable, "-m", "trackkit", "review", video, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            with browser.new_page() as page:
                page.goto(address)
                at_frame(page, 0)
                drag(page, *BOXES[0])
                expect(page.locator("#marks > div")).to_have_count(1)
        finally:
            server.kill()
    assert Client(video).get("state").json["marks"][0]["values"] == pytest.approx(BOXES[0], abs=0.6)


def test_a_mark_from_outside_the_page_is_not_written_over(video):
    client = Client(video)
    client.mark(0, 0, list(BOXES[0]))
    path = Path("a.keyframes.csv")
    path.write_text(edited := path.read_text() + "10,0,20,30,20,20\n")
    assert path.name in client.mark(20, 0, list(BOXES[20]), status=400)["error"]
    assert path.read_text() == edited
