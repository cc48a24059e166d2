"""The site in `_site/`, as `make site` left it, in Chromium."""

import re
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import expect

import panelbook as pb
from panelbook.app.lessons import cards, lessons
from website.reference import reference

pytestmark = pytest.mark.site
ROOT = Path(__file__).parent.parent
SITE = ROOT / "_site"
PAGES = [
    "index.html",
    *(f"nbs/{lesson.replace('.ipynb', '.html')}" for lesson in lessons()),
    *(f"reference/{name.replace('.qmd', '.html')}" for name in reference()),
]
PHONE = {"width": 390, "height": 800}

LOOK = """() => {
  const main = document.querySelector("main");
  const all = (what) => [...main.querySelectorAll(what)];
  const without = (what) => {
    const copy = main.cloneNode(true);
    copy.querySelectorAll(what).forEach((e) => e.remove());
    return copy.textContent;
  };
  return {
    prose: without(".katex, pre, code, script, style, .cell-output table"),
    text: without(".katex, script, style"),
    code: all("pre").map((e) => e.textContent).join("\\n"),
    outputs: all(".cell-output").map((e) => e.textContent).join("\\n"),
    badMaths: all(".katex-error, .katex [style*='#cc0000']").map((e) => e.textContent),
    links: [...document.querySelectorAll("a[href], img")].map((e) => e.href ?? e.src),
    frames: all(".panel").flatMap((e) => {
      const { folder, frames } = JSON.parse(e.dataset.panel);
      return frames.filter((f) => f.picture).map((f) => new URL(folder + f.picture, location).href);
    }),
    noAlt: all("img").filter((e) => e.alt.length < 10).map((e) => e.src),
    noCaption: all("figure").filter((e) => !e.textContent.trim()).map((e) => e.firstChild.alt),
    unfolded: all("details[open]").length,
    bytes: performance.getEntries().reduce((sum, e) => sum + (e.decodedBodySize ?? 0), 0),
  };
}"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def url():
    """The site below a folder, as on GitHub Pages."""
    assert (SITE / "index.html").is_file(), "run `make site` first"
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Quiet, directory=ROOT)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/_site/"
        server.shutdown()


def is_broken(link, url):
    if not link.startswith(url):
        return urlsplit(link).hostname == "127.0.0.1"
    parts = urlsplit(link.removeprefix(url))
    path = SITE / unquote(parts.path)
    path = path / "index.html" if path.is_dir() else path
    anchor = f'id="{unquote(parts.fragment)}"'
    return not path.is_file() or (
        parts.fragment and anchor not in path.read_text("utf-8")
    )


def faults(page, url, name):
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.goto(url + name)
    seen = page.evaluate(LOOK)
    page.set_viewport_size(PHONE)
    places = [str(ROOT), sys.prefix, "/tmp/", "/root/", "/home/"]
    found = {
        key: seen[key] for key in ["badMaths", "noAlt", "noCaption", "unfolded"]
    } | {
        "raw TeX or Markdown": re.findall(
            r"\\[a-zA-Z]+|\\[(\[]|\$\$|\$\w+\$|:::|\*\*", seen["prose"]
        ),
        "directives": re.findall(r"^#\|.*", seen["code"], re.M),
        "reprs": re.findall(
            r"\w+\((?:children|value)=|<[\w. ]+ at 0x|<\w*Figure", seen["outputs"]
        ),
        "no kernel": "only in Jupyter" in seen["text"] and "guide/own_data" not in name,
        "paths": [place for place in places if place in seen["text"]],
        "links": [x for x in {*seen["links"], *seen["frames"]} if is_broken(x, url)],
        "bytes": seen["bytes"] if seen["bytes"] >= 2_000_000 else 0,
        "wider than a phone": page.evaluate("document.documentElement.scrollWidth")
        > PHONE["width"],
    }
    return {what: fault for what, fault in found.items() if fault}


@pytest.mark.parametrize("part", range(4))
def test_every_page(page, url, part):
    said, found = [], {}
    page.on("console", lambda m: m.type == "error" and said.append(m.text))
    page.on("pageerror", lambda error: said.append(str(error)))
    page.on("request", lambda r: r.url.startswith((url, "data:")) or said.append(r.url))
    for name in PAGES[part::4]:
        found[name] = faults(page, url, name) | ({"console": said[:]} if said else {})
        said.clear()
    report = "\n".join(f"{name}: {fault}" for name, fault in found.items() if fault)
    assert not report, report


def test_no_page_is_left_out_of_that_test():
    built = {path.relative_to(SITE).as_posix() for path in SITE.glob("**/*.html")}
    assert built == set(PAGES)


def test_a_key_moves_each_chapters_slider_and_its_figure(page, url):
    for card in cards()[1:-1]:
        page.goto(f"{url}nbs/{card['lesson'].replace('.ipynb', '.html')}")
        panel = page.locator(".panel").first
        image, slider = panel.locator("img"), panel.get_by_role("slider").first
        before, call = image.get_attribute("src"), panel.locator(".call").inner_text()
        slider.press("ArrowLeft" if slider.input_value() != "0" else "ArrowRight")
        expect(image).not_to_have_attribute("src", before)
        expect(panel.locator(".call")).not_to_have_text(call)
        assert image.evaluate("e => e.decode().then(() => e.naturalWidth)") > 500


def test_the_front_page_says_it_all_in_one_screen_and_search_finds_a_lesson(page, url):
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(url)
    expect(page.get_by_role("link", name="which method suits")).to_be_in_viewport()
    page.keyboard.press("/")
    page.keyboard.type("Firth's remedy")
    expect(
        page.locator("a[href*='binary/02_probits.html']:visible").first
    ).to_be_visible()


def test_a_notebook_downloads(page, url):
    page.goto(f"{url}nbs/spatial/07_lab.html")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download this notebook").click()
    assert (
        nbformat.read(download.value.path(), 4).cells[0].source.startswith("# The lab")
    )


def test_the_reference_has_the_docstrings():
    text = (SITE / "reference/d2sls.html").read_text("utf-8")
    assert pb.d2sls.__doc__.split("\n")[0] in text
    assert all(word in text for word in ["prewhiten", "impacts()", "conf_int()"])
