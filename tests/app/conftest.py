import os
import shutil

import pytest
from app.driving import FLAGS, Typist, User, workbench


@pytest.fixture(scope="module")
def browser():
    def unavailable(why):
        if os.environ.get("CI"):
            pytest.fail(f"The browser tests must run in CI, but {why}.")
        pytest.skip(f"the workbench was not tested in a browser: {why}")

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        unavailable("there is no chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=path, args=FLAGS))
        launched.close()


@pytest.fixture
def user(browser, tmp_path, request):
    """A user at a new workbench. No script on the page may fail, and the page may ask no other host for anything.

    A test with "keyboard" in its name gets one who has no mouse.
    """
    with workbench(tmp_path, *getattr(request, "param", ())) as url:
        person = (Typist if "keyboard" in request.node.name else User)(browser, url)
        yield person
        person.context.close()
    assert not person.trouble
    assert all(address.startswith((url.partition("?")[0], "blob:", "data:")) for address in person.requests)
