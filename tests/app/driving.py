"""A workbench in a process of its own, and a browser that uses it as a person would."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

PATIENCE = 300_000
"""Milliseconds. A cold cache on a loaded machine compiles for minutes."""

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def workbench(folder, *arguments):
    """Yields the start-up address. The server must end cleanly on Ctrl-C, having logged no error."""
    command = [sys.executable, "-m", "bnpframe", "app", "--no-browser", *arguments]
    with open(folder / "server.log", "w+") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            # A test runner in the background passes on a Ctrl-C that is ignored.
            preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
            if os.name == "posix"
            else None,
        )
        try:
            found = re.search(r"http://\S+", process.stdout.readline())
            assert found, (folder / "server.log").read_text()
            yield found[0]
        finally:
            process.send_signal(signal.SIGINT) if os.name == "posix" else process.terminate()
            try:
                process.wait(120)
            finally:
                process.kill()
                process.stdout.close()
    assert "Traceback" not in (errors := (folder / "server.log").read_text()), errors


class User:
    def __init__(self, browser, url):
        self.context = browser.new_context(viewport={"width": 1366, "height": 768})
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE)
        self.requests, self.trouble = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.trouble.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.trouble.append(dialog.message), dialog.dismiss()))
        self.page.goto(url)
        self.page.wait_for_selector("#example_name", state="attached")

    def tab(self, name):
        self.page.click(f".navbar a[data-value='{name}']")

    def sees(self, where, text):
        """Wait for the text, and return all the text round it."""
        self.page.locator(where).filter(has_text=text).first.wait_for(state="attached")
        return self.page.locator(where).first.text_content()

    def choose(self, id, value):
        self.page.select_option(f"#{id}", value)

    def pick(self, id, *values):
        """From a list that allows several."""
        for value in values:
            self.page.wait_for_function(
                "([id, value]) => value in (document.getElementById(id)?.selectize?.options ?? {})", arg=[id, value]
            )
            self.page.click(f"#{id}-selectized")
            self.page.locator(f"#{id} + .selectize-control .option").get_by_text(value, exact=True).click()
            self.page.locator(f"#{id}-selectized").blur()

    def unpick(self, id, value):
        self.page.locator(f"#{id} + .selectize-control .item", has_text=value).locator(".remove").click()

    def type(self, id, text):
        self.page.fill(f"#{id}", text)
        self.page.locator(f"#{id}").blur()

    def press(self, id):
        self.page.click(f"#{id}")

    def view(self, name):
        self.page.locator("#view").get_by_text(name, exact=True).click()

    def download(self, where, label, folder):
        with self.page.expect_download() as pending:
            self.page.locator(f"{where} button.download", has_text=label).first.click()
        pending.value.save_as(path := folder / pending.value.suggested_filename)
        return path
