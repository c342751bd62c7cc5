"""usage: browse.py IDLE_SECONDS MARK BROWSER [ARGUMENT...]

Shows page.html to a browser, prints the page's result, and checks the sandbox of the processes that
have MARK in their command line. The browser must quit by itself once the page has loaded.
"""
from __future__ import annotations

import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

HERE = Path(__file__).parent
answered, may_finish = threading.Event(), threading.Event()


class Handler(BaseHTTPRequestHandler):
    def reply(self, body: bytes) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        if self.path == "/hold":
            may_finish.wait()
        self.reply((HERE / "page.html").read_bytes() if self.path == "/" else b"")

    def do_POST(self) -> None:
        print("page:", self.rfile.read(int(self.headers["Content-Length"])).decode(), flush=True)
        self.reply(b"")
        answered.set()

    def log_message(self, format: str, *args: object) -> None:
        pass


def seccomp_filters(process: Path) -> int:
    """A count tells the browser's filter from one that a container puts on every process."""
    return int(re.findall(r"^Seccomp_filters:\s*(\d+)", (process / "status").read_text(), re.M)[0])


def sandboxed(mark: str) -> Iterator[bool]:
    own = Path("/proc/self")
    for process in Path("/proc").glob("[0-9]*"):
        try:
            words = (process / "cmdline").read_text().replace("\0", " ").split()
            if mark in words and process != own.resolve():
                yield seccomp_filters(process) > seccomp_filters(own)
        except OSError:
            continue  # It has ended.


def sandbox_is_on(mark: str) -> bool:
    # A process that has only just started has no filter yet.
    for _ in range(50):
        if set(sandboxed(mark)) == {True}:
            return True
        time.sleep(0.1)
    return False


def main(idle: str, mark: str, *command: str) -> int:
    server = ThreadingHTTPServer(("127.0.0.1", 8080), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    browser = subprocess.Popen([*command, "http://127.0.0.1:8080/"])
    deadline = time.monotonic() + 60
    while not answered.wait(0.1):
        if browser.poll() is not None or time.monotonic() > deadline:
            print("the page gave no result; the browser's status is", browser.returncode)
            browser.kill()
            return 1
    time.sleep(float(idle))
    print("sandbox:", "on" if sandbox_is_on(mark) else "off", flush=True)
    subprocess.run([HERE.parent / "library-in", str(browser.pid)], check=True)
    may_finish.set()
    return browser.wait()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
