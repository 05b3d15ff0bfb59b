"""The report in Chromium, which can reach nothing but a server of this test."""

import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import ginicov as gcov

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
FLAGS = [
    "--headless",
    "--no-sandbox",  # it cannot start as root otherwise
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-extensions",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Added to a page by the test, to write down what the browser made of it.
PROBE = """<script id="probe">onload = () => { document.body.textContent = JSON.stringify({
  scripts: document.querySelectorAll("script:not(#probe)").length,
  cells: [...document.querySelectorAll("th")].map(cell => encodeURIComponent(cell.textContent)),
  images: [...document.images].map(image => image.naturalWidth),
  overflow: (document.documentElement.style.width = "360px",
             document.documentElement.getBoundingClientRect().width < document.body.scrollWidth),
}) }</script>"""


class Visit(NamedTuple):
    found: dict
    requests: set  # the URLs that the page asked for, whether or not they could be reached
    served: list


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    if found is None:
        reason = f"no Chromium on the PATH (looked for {', '.join(BROWSERS)})"
        if os.environ.get("GINICOV_REQUIRE_BROWSER") == "1":
            pytest.fail(f"GINICOV_REQUIRE_BROWSER=1, but there is {reason}")
        pytest.skip(reason)
    return found


@pytest.fixture
def visit(browser, tmp_path):
    def visit(page):
        served = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                served.append(self.path)
                self.send_response(200)
                self.send_header("Content-Type", "text/html")
                self.end_headers()
                self.wfile.write(page.replace("</body>", f"{PROBE}</body>").encode())

            def log_message(self, *_):
                pass

        log = tmp_path / "net.json"
        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=[0.05]).start()
            origin = f"http://127.0.0.1:{server.server_port}"
            files = [f"--user-data-dir={tmp_path / 'profile'}", f"--log-net-log={log}"]
            try:
                command = [browser, *FLAGS, *files, "--dump-dom", f"{origin}/"]
                dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
            finally:
                server.shutdown()
        # The browser's own requests, which fail, have no page as their initiator.
        events = [event.get("params", {}) for event in json.loads(log.read_bytes())["events"]]
        urls = {event["url"] for event in events if event.get("initiator") == origin}
        found = json.loads(re.search(rb"<body[^>]*>(\{.*\})", dom)[1])
        return Visit(found, {url.removeprefix(origin) for url in urls}, served)

    return visit


def test_the_report_loads_alone_and_a_script_stays_text(visit):
    columns = ["<script>", "</table><img src=/cell>", "a_very_long_name_with_no_space" * 2]
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(3, (40, 3)), columns=columns)
    frame.index = [f"<script src=/row{k}>" for k in range(40)]
    page = gcov.GiniCov(frame).fit().report(title="</title><script>", notes="<img src=/note>")
    # The page's own policy would stop the probe, and would hide any request that it tried.
    page, count = re.subn("<meta http-equiv=\"Content-Security-Policy\"[^>]*'none'[^>]*>", "", page)
    assert count == 1
    found, requests, served = visit(page)
    assert (requests, served) == (set(), ["/"])
    assert found["scripts"] == 0
    assert "%3Cscript%3E" in found["cells"]
    assert len(found["images"]) == page.count("<img ") >= 4
    assert min(found["images"]) > 400
    assert not found["overflow"]


def test_the_checks_can_fail(visit):
    page = "<body><img src=/image><script></script><p style='width: 700px'>wide</p></body>"
    found, requests, served = visit(page)
    assert "/image" in requests
    assert "/image" in served
    assert (found["scripts"], found["images"], found["overflow"]) == (1, [0], True)
