"""The documentation site builds without warnings, and works in a real browser."""

import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

from tests.tables import ROOT
from tests.test_docstrings import THINGS, promised_names

pytestmark = pytest.mark.slow

API = "docs/site/api"


def build(source, output):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning"]
    command += ["--conf-dir", ROOT / "docs/site", source, output]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT, folder)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def address(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser(program):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, address):
    """A browser tab. The test fails after a script error or a request to another server."""
    faults = []

    def block(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_page(base_url=address) as page:
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route(lambda url: not url.startswith(address), block)
        yield page
    assert faults == []


@pytest.mark.parametrize("word", ["checkpoint", "parallel", "categorical"])
def test_the_search_finds_a_page_with_the_word(page, word):
    page.goto("index.html")
    page.get_by_placeholder("Search").fill(word)
    page.keyboard.press("Enter")
    expect(page.locator(".search-summary")).to_contain_text("Search finished", timeout=30_000)
    results = page.locator(f"ul.search a:not([href*='{API}'])")
    assert results.count(), "no page outside the API reference has this word"
    results.first.click()
    expect(page.locator("article .highlighted").first).to_be_visible()
    assert word in page.locator("article").inner_text().lower()


def test_the_search_works_without_a_server(browser, site):
    with browser.new_page() as page:
        page.goto(f"{(site / 'search.html').as_uri()}?q=check_problem")
        page.get_by_role("link", name="distopt.testing.check_problem").click()
        expect(page.locator("h1")).to_contain_text("distopt.testing")


def test_the_api_reference_describes_every_public_name(page):
    page.goto("index.html")
    links = page.locator(f".sidebar-tree a[href^='{API}']")
    described = set()
    for url in links.evaluate_all("links => links.map(link => link.href)"):
        page.goto(url)
        entries = page.locator("dt.sig[id]:has(+ dd p), [id^='module-']")
        ids = entries.evaluate_all("entries => entries.map(entry => entry.id)")
        described |= {name.removeprefix("module-") for name in ids}
    assert described == {*promised_names(), *THINGS, "distopt.Method.needs"}


def test_every_page_fits_the_width_of_a_phone(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    too_wide = []
    for file in [site / "index.html", site / "CONTRIBUTING.html", *site.glob("docs/**/*.html")]:
        page.goto(file.relative_to(site).as_posix())
        if page.evaluate("document.documentElement.scrollWidth") > 360:
            too_wide.append(page.url)
    assert too_wide == []


def test_every_link_and_resource_exists_and_no_resource_is_external(site):
    pages = {file: BeautifulSoup(file.read_text(), "html.parser") for file in site.rglob("*.html")}
    anchors = {file: {tag["id"] for tag in html.find_all(id=True)} for file, html in pages.items()}
    for file, html in pages.items():
        for tag in html.select("[src], a[href], link[href]"):
            url = urlsplit(tag.get("src") or tag["href"])
            if url.scheme or url.netloc:
                assert tag.name == "a", f"{file} loads {url.geturl()}"
                continue
            target = (file.parent / unquote(url.path)).resolve() if url.path else file
            assert target.is_file(), f"{file} links to {url.geturl()}"
            if url.fragment:
                assert unquote(url.fragment) in anchors[target], f"{file} links to {url.geturl()}"


@pytest.fixture
def small_repository(write):
    """Empty pages for the whole table of contents, and one source file."""
    for line in (ROOT / "docs/site/index.md").read_text().splitlines():
        if line.startswith(("docs/", "CONTRIBUTING")):
            write(f"repository/{line}.md", "# A page\n")
    write("repository/code/tool.py", "print('<b>')\n")
    return Path("repository")


def test_a_link_to_a_source_file_or_a_folder_leads_to_a_page(small_repository, browser):
    (small_repository / "README.md").write_text("# Front\n\n[tool](code/tool.py) [all](code)\n")
    built = build(small_repository, "site")
    assert built.returncode == 0, built.stderr
    with browser.new_page() as page:
        for clicks in (["tool"], ["all", "tool.py"]):
            page.goto(Path("site/index.html").absolute().as_uri())
            for name in clicks:
                page.locator("article").get_by_role("link", name=name, exact=True).click()
            expect(page.locator("article pre")).to_have_text("print('<b>')")


def test_broken_links_and_unlisted_pages_fail_the_build(small_repository):
    links = "[a](code/gone.py) [b](docs/gone.md) [c](docs/faults.md#no-heading) ![d](gone.svg)"
    (small_repository / "README.md").write_text(f"# Front\n\n{links}\n")
    (small_repository / "docs/unlisted.md").write_text("# Unlisted\n")
    built = build(small_repository, "site")
    assert built.returncode != 0
    for fault in ("code/gone.py", "docs/gone.md", "no-heading", "gone.svg", "unlisted.md"):
        assert fault in built.stderr
