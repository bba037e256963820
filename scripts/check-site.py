"""Opens the built manual in a headless Chromium, offline, and names whatever is broken.

It checks every page's links, pictures and equations, tries the search, and saves screenshots in
build/screenshots. `make check-docs` runs it. BROWSER_PATH names a Chromium that is not on PATH.
"""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urldefrag

from playwright.sync_api import Page, sync_playwright

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases import examples

BUILD = Path(__file__).resolve().parents[1] / "build"
SITE = BUILD / "html"
SCREENS = {"wide": {"width": 1400, "height": 1000}, "narrow": {"width": 390, "height": 844}}
PHOTOGRAPHED = ("index", "tutorial", "theory", "case-files", "api", "gallery/blade")
# Words to search for, and a page that each must find.
SEARCHES = {"Sadowsky": "theory", "youngs_modulus": "case-files", "RibbonProblem": "api"}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

SURVEY = """async () => {
  await window.MathJax?.startup?.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const unset = (m) => !m.querySelector("mjx-container svg")
    || m.querySelector("[data-mjx-error], [data-mml-node=mtext][fill=red]");
  return {
    links: all("a[href]").map((a) => a.href),
    ids: all("[id]").map((element) => element.id),
    pictures: all("img").length,
    equations: all(".math").length,
    faults: [
      ...all("img").filter((i) => !i.naturalWidth).map((i) => `broken picture ${i.src}`),
      ...all(".math").filter(unset).map((m) => `broken equation ${m.textContent.trim()}`),
      ...(document.documentElement.scrollWidth > innerWidth ? ["wider than the screen"] : []),
    ],
  };
}"""


def address(name: str) -> str:
    """The URL of a page."""
    return (SITE / f"{name}.html").as_uri()


def check_pages(page: Page) -> Iterator[str]:
    """Load every page on a narrow screen, and follow its links."""
    complaints: list[str] = []
    page.set_viewport_size(SCREENS["narrow"])
    page.on("pageerror", lambda error: complaints.append(f"script error {error.message}"))
    page.on("requestfailed", lambda request: complaints.append(f"cannot load {request.url}"))
    surveys = {}
    for path in sorted(SITE.rglob("*.html")):
        page.goto(path.as_uri())
        surveys[path.as_uri()] = survey = page.evaluate(SURVEY)
        yield from (f"{path.name}: {fault}" for fault in survey["faults"] + complaints)
        complaints.clear()
    files = {path.as_uri() for path in SITE.rglob("*")}
    for url, survey in surveys.items():
        for link in {link for link in survey["links"] if link.startswith("file:")}:
            target, anchor = urldefrag(link)
            if target not in files or (anchor and unquote(anchor) not in surveys[target]["ids"]):
                yield f"{Path(url).name}: broken link {link}"
    counts = {key: sum(s[key] for s in surveys.values()) for key in ("pictures", "equations")}
    yield from (f"the site has no {key}" for key, count in counts.items() if not count)
    print(f"{len(surveys)} pages, {counts['pictures']} pictures, {counts['equations']} equations")


def check_contents(page: Page) -> Iterator[str]:
    """Every built-in case has a card with a picture, and every public name an entry."""
    page.goto(address("index"))
    for name in examples.names():
        if not page.locator(f'a.card[href="gallery/{name}.html"] img').count():
            yield f"the gallery has no picture of {name}"
    page.goto(address("api"))
    for name in dr.__all__:
        if not page.locator(f'[id$="dolfinx_ribbons.{name}"]').count():
            yield f"the reference lacks {name}"


def check_search(page: Page) -> Iterator[str]:
    """Type into the search box, as a reader does."""
    for word, name in SEARCHES.items():
        page.goto(address("index"))
        page.fill("input.sidebar-search", word)
        page.press("input.sidebar-search", "Enter")
        page.locator(".search-summary", has_text="search").wait_for()
        if not page.locator(f'ul.search a[href^="{name}.html"]').count():
            yield f"a search for {word} does not find {name}.html"


def photograph(page: Page) -> Iterator[str]:
    """Save the top of some pages on each screen. No one should have to scroll sideways."""
    for screen, size in SCREENS.items():
        page.set_viewport_size(size)
        for name in PHOTOGRAPHED:
            page.goto(address(name))
            yield from (f"{name}, {screen}: {fault}" for fault in page.evaluate(SURVEY)["faults"])
            page.screenshot(path=BUILD / "screenshots" / f"{Path(name).name}-{screen}.png")


def main() -> str | None:
    """What is broken, if anything is."""
    names = os.environ.get("BROWSER_PATH", ""), "chromium", "chromium-browser", "google-chrome"
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        return "Chromium was not found. On Debian run: sudo apt-get install chromium"
    if not (SITE / "index.html").exists():
        return "The site is not built. Run `make docs`."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        context = browser.new_context(offline=True, viewport=SCREENS["wide"])
        context.set_default_timeout(120_000)
        checks = check_pages, check_contents, check_search, photograph
        faults = [fault for check in checks for fault in check(context.new_page())]
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main())
