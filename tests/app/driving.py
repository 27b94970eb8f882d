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

    def _id(self, id):
        """A star stands for what a form belongs to, such as a fit or a column."""
        start, star, end = id.partition("*")
        return self.page.locator(f"[id^={start}][id$={end}]").get_attribute("id") if star else id

    def choose(self, id, value):
        self.page.select_option(f"#{self._id(id)}", value)

    def pick(self, id, *values):
        """From a list that allows several."""
        id = self._id(id)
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
        self.page.fill(f"#{(id := self._id(id))}", text)
        self.page.locator(f"#{id}").blur()

    def press(self, id):
        self._activate(self.page.locator(f"#{id}"))

    def view(self, name, among="view"):
        self.page.locator(f"#{among}").get_by_text(name, exact=True).click()

    def upload(self, id, path):
        self.page.set_input_files(f"#{id}", path)

    def sample(self, draws, burn="20"):
        for name, value in {"draws": draws, "burn": burn, "chains": "2", "seed": "7"}.items():
            self.type(f"sampling_{name}", value)

    def has_formula(self, text):
        self.page.wait_for_function("text => document.getElementById('formula_text')?.value === text", arg=text)

    def _activate(self, control):
        control.click()

    def download(self, where, label, folder):
        with self.page.expect_download() as pending:
            self._activate(self.page.locator(f"{where} button.download", has_text=label).first)
        pending.value.save_as(path := folder / pending.value.suggested_filename)
        return path


class Typist(User):
    """A user with no mouse."""

    def _until(self, control, test, key):
        control.wait_for(state="attached")
        for _ in range(200):
            if control.evaluate(test):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"The {key} key never leads to {control}")

    def _reach(self, control):
        control.wait_for()
        behind = control.evaluate("c => c.compareDocumentPosition(document.activeElement) & 4")
        self._until(control, "c => c === document.activeElement", "Shift+Tab" if behind else "Tab")

    def _activate(self, control):
        self._reach(control)
        self.page.keyboard.press("Enter")

    def tab(self, name):
        self._reach(self.page.locator(".navbar a.active"))
        self._until(self.page.locator(f".navbar a[data-value='{name}']"), "c => c.matches('.active')", "ArrowRight")

    def choose(self, id, value):
        """By typing the start of its label."""
        label = self.page.locator(f"#{id} option[value='{value}']").text_content()
        self._reach(self.page.locator(f"#{id}"))
        self.page.keyboard.type(label)

    def pick(self, id, *values):
        for value in values:
            self._reach(self.page.locator(f"#{id}-selectized"))
            self.page.keyboard.type(value)
            self.page.wait_for_function("([id, v]) => $(`#${id}`)[0].selectize.lastQuery === v", arg=[id, value])
            self.page.keyboard.press("Enter")
            self.page.locator(f"#{id} + .selectize-control .item", has_text=value).wait_for()

    def type(self, id, text):
        self._reach(self.page.locator(f"#{id}"))
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(text)
        self.page.keyboard.press("Tab")

    def view(self, name, among="view"):
        self._reach(self.page.locator(f"#{among} input:checked"))
        self._until(self.page.locator(f"#{among} input[value='{name}']"), "c => c.checked", "ArrowDown")

    def upload(self, id, path):
        self._until(self.page.locator(f"#{id}"), "c => c === document.activeElement", "Tab")
        with self.page.expect_file_chooser() as pending:
            self.page.keyboard.press("Space")
        pending.value.set_files(path)
