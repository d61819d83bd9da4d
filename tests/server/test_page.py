import shutil

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.getElementById("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.mark.skipif(BROWSER is None, reason="it needs Chromium or Chrome on PATH")
def test_the_page_in_a_browser(server, strip):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"]).new_page()
        requested, errors = [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(server.url)
        for token, shown in (("wrong", "#message.error"), (server.token, "#drop")):
            page.fill("#token", token)
            page.click("#sign-in button")
            expect(page.locator(shown)).to_be_visible()

        page.set_input_files("#files", {"name": "bad.edf", "mimeType": "text/plain", "buffer": b"junk"})
        expect(page.locator("#message")).to_contain_text("not a readable EDF")
        name = "<img src=x onerror=alert(1)>.csv"
        page.evaluate(DROP, [name, strip.read_text()])
        expect(page.locator("#name")).to_have_text(name)
        expect(page.frame_locator("#report").get_by_alt_text("Heart rate")).to_be_visible()
        expect(page.locator("#recordings li")).to_have_count(1)

        abnormal = server.client.get(f"/api/recordings/{server.recordings()[0]['id']}/beats?abnormal=true").json()[
            "beats"
        ]
        assert len(abnormal) > 2
        for button, beat in [*(("#next", beat) for beat in abnormal), ("#previous", abnormal[-2])]:
            page.click(button)
            expect(page.locator("#selected")).to_contain_text(f"{beat['label']} at {int(beat['time_s'])}.")
        page.fill("#position", "5")
        page.press("#trace", "ArrowRight")
        expect(page.locator("#trace")).to_have_attribute("data-start", "7")

        page.click("#delete")
        expect(page.locator("#recordings li")).to_have_count(0)
    assert not errors and all(url.startswith((server.url, "data:")) for url in requested)
