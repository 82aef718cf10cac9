"""`live --page`."""

import subprocess
import sys

import numpy as np
from editing import Client
from panelling import traces_of

from measureloop.blocks import Gain, Input, Output
from measureloop.diagrams import Diagram
from measureloop.runner.editor.panels.live_page import SignalRing


def test_the_ring_gives_the_latest_rows_in_order():
    ring = SignalRing({"a": 1, "b": 2}, numbers=30)
    assert not ring.latest(5)[0]
    for k in range(25):
        ring.append({"a": float(k), "b": np.array([k, -k])})
    assert ring.latest(3)[0] == range(22, 25)
    rows, signals = ring.latest(np.inf)
    assert rows == range(16, 25) and signals["a"].tolist() == list(rows)
    assert signals["b"].tolist() == [[k, -k] for k in rows]


def test_the_page_follows_the_run_behind_the_guards_and_leaves_its_output_alone(visit, tmp_path):
    d = Diagram(dt=0.5, name="<i>doubler")
    d.add("twice", Output(), d.add("gain", Gain(2), d.add("y", Input())))
    d.save(tmp_path / "a.json")
    command = [sys.executable, "-m", "measureloop.runner.cli", "live", "a.json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*command, "--page", "--no-browser"], cwd=tmp_path, text=True, **pipes
    ) as live:
        try:
            url = next(line for line in live.stderr if line.startswith("http")).strip()
            page, client = visit(url), Client(url)
            page.get_by_text("Waiting for a sample").wait_for()
            print("1.5\n\n4", file=live.stdin, flush=True)
            page.locator("dd").get_by_text("8", exact=True).wait_for()
            t, twice = traces_of(client.post("live").data["plots"])["twice"]
            assert t.tolist() == [0, 0.5, 1] and np.array_equal(
                twice, [3, np.nan, 8], equal_nan=True
            )
            assert client.send("POST", "/api/live").status == 403
            assert (
                client.send("POST", f"/{client.token}/api/live", headers={"Origin": "null"}).status
                == 403
            )
            assert client.post("upload").status == client.post("run").status == 404
            out, _ = live.communicate("10\n")
        finally:
            live.kill()
    assert (live.returncode, out) == (0, "0.0,3.0\n0.5,nan\n1.0,8.0\n1.5,20.0\n")
    page.wait_for_selector("#state:is([data-state=ended], [data-state=lost])")
    assert page.locator("h1").inner_text() == "<i>doubler" and page.locator("canvas").is_visible()
