"""Time `trackkit review` on a video: steps, jumps, and the first new rows after a correction."""

import json
import subprocess
import sys
import time
from tempfile import TemporaryDirectory
from urllib.request import Request, urlopen

import click
import numpy as np


@click.command(help=__doc__)
@click.argument("video", type=click.Path(exists=True))
@click.option("--wait", default=0, help="Jump again after this many seconds of making previews.")
def main(video: str, wait: int) -> None:
    def ask(path: str, body: dict | None = None, query: str = "") -> bytes:
        data = None if body is None else json.dumps(body).encode()
        url = address.replace("/?", f"/runs/0/{path}?") + query
        with urlopen(Request(url, data, {"Content-Type": "application/json"})) as response:
            return response.read()

    def report(title: str, action, frames, prepare=lambda frame: None) -> None:
        times = []
        for frame in frames:
            prepare(int(frame))
            began = time.perf_counter()
            action(int(frame))
            times.append(time.perf_counter() - began)
        print(f"{title:20}median {np.median(times):.3f} s, longest {max(times):.3f} s")

    def look(frame: int) -> None:
        ask(f"frames/{frame}", query="&full")

    def mark(frame: int) -> None:
        ask("edit", {"marks": [{"frame": frame, "key": 0, "values": box}]})

    def correct(frame: int) -> None:
        before = ask(f"rows/{frame + 1}")
        mark(frame)
        while ask(f"rows/{frame + 1}") == before:
            time.sleep(0.02)

    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "trackkit", "review", video, "--no-browser", "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = server.stdout.readline().strip()
                state, rng = json.loads(ask("state")), np.random.default_rng(0)
                length, box = (
                    state["length"],
                    (np.tile(state["size"], 2) * (0.4, 0.4, 0.1, 0.1)).tolist(),
                )
                middle = length // 2
                for title, frames in {
                    "any frame": [*rng.integers(length, size=30), middle],
                    "the next": range(middle + 1, middle + 60),
                    "the previous": range(middle, middle - 60, -1),
                }.items():
                    report(title, lambda frame: ask(f"frames/{frame}"), frames)
                if wait:
                    time.sleep(wait)
                    jumps = rng.integers(length, size=200)
                    report(f"any, {wait} s later", lambda frame: ask(f"frames/{frame}"), jumps)
                mark(0)
                ask("track", {})
                while ask("rows/10").strip() == b"[]":
                    time.sleep(0.1)
                report(
                    "a correction", correct, np.sort(rng.integers(100, length, size=10))[::-1], look
                )
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
