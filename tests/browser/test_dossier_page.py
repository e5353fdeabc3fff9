import json

import pytest

TEXT = '</script></style></title><img src="missing.png"><b>x</b> $a$ {{ 7*7 }} %{y} "; \\ <!--'


@pytest.mark.parametrize("subject", [["wall"], []])
def test_text_stays_text_and_nothing_is_fetched(folder, page, subject):
    quoted = json.dumps(TEXT)
    folder.district(
        f"name = {quoted}\n[waterways.{quoted}]\n"
        f'[chains.wear]\nstates = [{json.dumps(TEXT.replace("<!--", ""))}, "poor"]\nmean_stay_years = [10]\n'
        f'[structures.wall]\nname = {quoted}\nwaterway = {quoted}\nkm = 1\nkind = "custom"\nchain = "wear"\n'
        "events.breaks = 0.001\n"
    ).run()
    assert folder.call("report", *subject, "--output", "out.html").code == 0
    requests, complaints, address = [], [], (folder.path / "out.html").as_uri()
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(address)

    assert page.locator("h1").text_content() == TEXT and page.title().startswith(TEXT)
    if subject:  # the legend of the damage states
        page.locator("figure svg text", has_text='<img src="missing.png"><b>x</b> $a$').first.wait_for()
    assert page.locator("figure:not(:has(svg))").count() == 0 == page.locator("img").count()
    assert page.pdf(prefer_css_page_size=True).startswith(b"%PDF")
    assert (requests, complaints) == ([address], [])
