import pytest


@pytest.fixture
def page(browser):
    """An offline tab. The test fails on a console error, a dialog, or a request for anything but a file."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 800})
    tab, faults = context.new_page(), []
    tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    tab.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    tab.on("requestfailed", lambda request: faults.append(request.url))
    yield tab
    context.close()
    assert not faults
