"""`review` in Chromium: no step of the user's loses work, or shows what is not on disk."""

import json
import re
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from playwright.sync_api import expect

import trackkit
from tests.helpers import box_text, rows
from tests.render.reviewing import (
    BOXES,
    FISH,
    Client,
    assert_repeats,
    at_frame,
    drag,
    on_screen,
    settle,
)
from trackkit.geometry.regions import forward_arrow
from trackkit.io.tracks.arena import read_layout
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.loop.two_way.passes import Pass

TABLE, OTHER = Path("a.tracks.csv"), (10, 100, 40, 40)


@pytest.fixture
def tracked(cli, video):
    """A finished run of 12 frames, with its annotated video."""
    cli("track", video, "--box", box_text(BOXES[0]), "--end", 12)


def go_to(page, frame):
    page.fill("#frame", str(frame))
    page.press("#frame", "Enter")
    at_frame(page, frame)


def type_in(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")


def rows_of(track):
    return [row for row in rows(TABLE) if row["track"] == str(track)]


def test_a_scale_that_is_typed_late_zones_and_lines_reach_the_results(cli, tracked, serve):
    page = serve(".")
    page.select_option("#tool", "scale")
    drag(page, 20, 150, 180, 0)
    type_in(page, "#length", "90")
    expect(page.locator("#marks")).to_contain_text("pixels are 90 mm")
    page.select_option("#tool", "zones")
    page.fill("#region", "nest")
    for count, x in enumerate((60, 130), 3):
        drag(page, x, 80, 30, 0)
        expect(page.locator("#marks > div")).to_have_count(count)
    page = serve(".")
    page.select_option("#tool", "scale")
    expect(page.locator("#length")).to_have_value("90")
    assert page.review.session(0).choices.scale_bar == pytest.approx((20, 150, 200, 150), abs=0.6)
    page.select_option("#tool", "lines")
    page.fill("#region", "nest")
    drag(page, 132, 10, 0, 140)
    settle(page, 5)
    layout = read_layout(Path("a.arena.yaml"))
    assert ([*layout.zones], [*layout.lines]) == (["nest", "nest2"], ["nest3"])
    assert layout.units_per_pixel == pytest.approx(0.5, abs=0.003)

    page.click("#tab-results")
    expect(page.locator("#measures")).to_contain_text("seconds in nest2")
    expect(page.locator("#events")).to_contain_text("nest3")
    expect(page.locator("#figure")).to_be_visible()
    page.select_option("#plot-format", "pdf")
    with page.expect_download() as download:
        page.click("#save-figure")
    assert Path(download.value.path()).read_bytes().startswith(b"%PDF")
    cli("report", ".", "-o", "report.html")
    assert '"seconds_in_nest2"' in (report := Path("report.html").read_text(encoding="utf-8"))
    assert '"unit":"mm"' in report


@pytest.mark.parametrize(
    ("typed", "per_pixel", "units"), [("1in", 0.01, "in"), ("2,5 m", 0.025, "m")]
)
def test_what_is_typed_after_a_scale_bar_is_its_length(tracked, serve, typed, per_pixel, units):
    page = serve(".")
    page.select_option("#tool", "scale")
    drag(page, 20, 150, 100, 0)
    page.keyboard.type("1,000\n")
    expect(page.locator("#message")).to_contain_text("must be a number")
    assert not Path("a.arena.yaml").exists()
    drag(page, 20, 150, 100, 0)
    page.keyboard.type(f"{typed}\n")
    settle(page, 2)
    layout = read_layout(Path("a.arena.yaml"))
    assert (layout.units_per_pixel, layout.units) == (pytest.approx(per_pixel, rel=0.01), units)


def test_a_new_zone_outdates_the_video_and_not_the_table(cli):
    Path("fish.arena.yaml").write_text("zones: {all: {circle: [0, 0, 9000]}}")
    cli("track", FISH, "--config", "animals", "--arena", "fish.arena.yaml", "--end", 12)
    client = Client(".")
    state = client.get("state").json
    assert not state["staleVideo"]
    events = client.get("results").json["events"]
    assert {tuple(each["frames"]) for each in events if each["title"] == "zone all"} == {(0, 11)}
    before = client.get("exports/video").data
    client.act("edit", layout=state["layout"] | {"lines": {"gate": [[90, 20], [90, 150]]}})
    state = (client := Client(".")).get("state").json
    assert (state["current"], state["staleVideo"]) == (True, True)
    assert client.get("exports/video").data != before
    assert not client.get("state").json["staleVideo"]


def test_marks_that_another_config_cannot_use_are_put_aside(video):
    (client := Client(video)).mark(3, 0, OTHER)
    client.act("edit", config="landmarks")
    assert read_keyframes(Path("a.earlier-keyframes.csv")) == {3: {0: OTHER}}


def test_the_arrow_of_a_line_points_the_way_that_counts_as_forward():
    ends = np.array([[50.0, 0], [60, 100]])
    way = forward_arrow(ends)[1] - ends.mean(axis=0)
    path = ends.mean(axis=0) + np.linspace(-5, 5, 30)[:, None] * way
    steps = np.arange(30)
    columns = {"frame": steps, "time": steps / 1, "track": 0 * steps}
    table = trackkit.TrackTable(columns | {"x": path[:, 0], "y": path[:, 1]})
    (row,) = trackkit.measure_tracks(
        trackkit.Trial(table, arena={"lines": {"a": ends.tolist()}})
    ).tracks
    assert (row["forward_over_a"], row["back_over_a"]) == (1, 0)


def test_cancelling_shows_and_exports_the_earlier_result(tracked, serve, monkeypatch):
    page, before, take, is_held = serve("."), TABLE.read_bytes(), Pass.take, Event()
    session = page.review.session(0)
    shown = session.display.at(7)

    def held(one_pass, frame, start):
        if frame.index == 9:
            is_held.set()
            session.job.cancelled.wait(60)
        return take(one_pass, frame, start)

    monkeypatch.setattr(Pass, "take", held)
    go_to(page, 5)
    drag(page, *OTHER)
    assert is_held.wait(60) and session.display.at(7) != shown
    page.click("#cancel")
    expect(page.locator("#status")).to_contain_text("earlier result")
    assert session.display.at(7) == shown
    with page.expect_download() as download:
        page.click("#export")
    assert Path(download.value.path()).read_bytes() == before


def test_a_late_target_starts_at_its_mark_and_tracks_keep_their_ids(cli, tracked, serve):
    page = serve(".")
    go_to(page, 6)
    page.select_option("#target", "A new track")
    drag(page, *OTHER)
    settle(page, 2)
    late = rows_of(1)
    assert [int(row["frame"]) for row in late] == list(range(6, 12))
    page.check("#backward")
    expect(page.locator("#command")).to_contain_text("--backward")
    settle(page, 2)
    assert len(rows_of(1)) == 12
    go_to(page, 3)
    page.keyboard.press("n")
    settle(page, 3)
    assert rows_of(1)[0]["frame"] == "4"

    page.uncheck("#backward")
    page.locator("#marks [aria-label=Remove]").first.dblclick()
    settle(page, 2)
    assert rows(TABLE) == late
    assert_repeats(cli, page.inner_text("#command"), TABLE)
    go_to(page, 9)
    drag(page, 30, 120, 2, 0)
    settle(page, 3)
    assert {row["track"] for row in rows(TABLE)} == {"1"}
    type_in(page, "#new-name", "7")
    page.click("#rename")
    expect(page.locator("#target")).to_have_value("Track 7")
    settle(page, 3)
    assert {row["track"] for row in rows(TABLE)} == {"7"}
    page.click("#discard")
    expect(page.locator("#marks > div")).to_have_count(0)
    page.keyboard.press("Control+z")
    expect(page.locator("#marks > div")).to_have_count(3)
    page.keyboard.press("Control+Shift+z")
    expect(page.locator("#marks > div")).to_have_count(0)


def test_choices_and_the_lack_of_marks_outlive_the_server(cli, video, serve):
    Path("a.keyframes.csv").write_text(f"frame,x,y,w,h\n2,{box_text(OTHER)}\n")
    Path("out").mkdir()
    Path("out/a.keyframes.csv").write_text(f"frame,x,y,w,h\n44,{box_text(BOXES[44])}\n")
    cli("track", video, "--keyframes", "out/a.keyframes.csv", "-o", "out", "--no-video")
    page = serve("out")
    page.select_option("#config", "fast")
    page.check("#backward")
    page.click("#tab-settings")
    type_in(page, "[name=particles]", "33")
    expect(page.locator("#command")).to_contain_text("particles=33")
    page = serve("out")
    expect(page.locator("#config")).to_have_value("fast")
    expect(page.locator("#backward")).to_be_checked()
    page.locator("#track").dblclick()
    settle(page, 1)
    assert len(rows("out/a.tracks.csv")) == 50
    assert_repeats(cli, page.inner_text("#command"), "out/a.tracks.csv")
    page.keyboard.press("n")
    expect(page.locator("#message")).to_contain_text("would be lost")
    assert read_keyframes(Path("out/a.keyframes.csv"))[44][0]
    page.keyboard.press("Delete")
    expect(page.locator("#marks > div")).to_have_count(0)
    expect(serve("out").locator("#marks")).to_have_text("None yet.")


def test_a_correction_keeps_the_video_and_offers_to_make_it_again(cli, tracked, serve):
    page, video = serve("."), Path("a.tracked.mp4")
    before = video.read_bytes()
    go_to(page, 5)
    drag(page, *OTHER)
    settle(page, 2)
    assert video.read_bytes() == before
    expect(serve(".").locator("#stale")).to_be_visible()
    cli("report", ".", "-o", "stale.html")
    assert "video/mp4" not in Path("stale.html").read_text(encoding="utf-8")
    page.click("#remake")
    expect(page.locator("#stale")).to_be_hidden()
    assert video.read_bytes() != before
    cli("report", ".", "-o", "new.html")
    assert "video/mp4" in Path("new.html").read_text(encoding="utf-8")


def test_swaps_add_up_undo_themselves_and_go_when_the_ids_do(cli, serve):
    cli("track", FISH, "--config", "animals", "--count", 4, "--end", 60, "--no-video")
    page, before = serve("."), rows("fish.tracks.csv")[-4:]
    size = page.review.session(0).first_frame.image.shape[1::-1]
    go_to(page, 59)

    def swap(*ids, marks):
        for row in (rows("fish.tracks.csv")[-4 + n] for n in ids):
            page.mouse.click(*on_screen(page, float(row["cx"]), float(row["cy"]), size))
        page.click("#swap")
        settle(page, marks)
        return [
            [row["x"] for row in before].index(row["x"]) for row in rows("fish.tracks.csv")[-4:]
        ]

    assert swap(3, 1, marks=1) == [0, 3, 2, 1]
    assert swap(1, 2, marks=2) == [0, 2, 3, 1]
    assert swap(2, 1, marks=1) == [0, 3, 2, 1]
    page.mouse.click(*on_screen(page, float(before[1]["cx"]), float(before[1]["cy"]), size))
    page.click("#discard")
    settle(page, 2)
    assert [row["x"] for row in rows("fish.tracks.csv")[-3:]] == [before[n]["x"] for n in (0, 3, 2)]
    assert len(rows("fish.tracks.csv")) == 3 * 60
    assert_repeats(cli, page.inner_text("#command"), "fish.tracks.csv")
    type_in(page, "#count", "3")
    expect(page.locator("#message")).to_contain_text("drops 2 swaps")
    expect(page.locator("#marks > div")).to_have_count(0)


def test_a_doubt_that_is_dismissed_stays_so(cli, serve, tracked):
    table = TABLE.read_text().splitlines(keepends=True)
    TABLE.write_text("".join([*table[:6], table[6].replace("tracked", "occluded"), *table[7:]]))
    page = serve(".")
    count = len(json.loads(cli("doubts", TABLE, "--json").stdout)["doubts"])
    for left in range(count, 0, -1):
        expect(page.locator("#doubts > div")).to_have_count(left)
        page.locator("#doubts [aria-label='No fault']").first.dblclick()
    expect(page.locator("#doubts")).to_contain_text("All are checked")
    expect(serve(".").locator("#doubts")).to_contain_text("All are checked")


def test_a_lost_answer_is_asked_for_again_and_a_broken_run_stops_no_other(tracked, serve):
    Path("0.run.yaml").write_text("run: [")
    page = serve(".")
    expect(page.locator("#run")).to_contain_text("0 (broken)")
    page.route("**/frames/*", lambda route: route.abort(), times=1)
    go_to(page, 4)
    page.keyboard.press("Enter")
    settle(page, 2)
    page.keyboard.press("n")
    expect(page.locator("#marks")).to_contain_text("not in view")
    # The server does the undo, but its answer is lost.
    page.route("**/undo*", lambda route: (route.fetch(), route.abort()), times=1)
    page.click("#undo")
    expect(page.locator("#marks")).not_to_contain_text("not in view")
    settle(page, 2)
    page.select_option("#run", index=0)
    expect(page.locator("#message")).to_contain_text("0.run.yaml")
    page.review.token = "that of a later server"
    page.reload()
    expect(page.locator("body")).to_have_text(re.compile("^This address is not"))
