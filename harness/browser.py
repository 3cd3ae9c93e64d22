"""Headless Chromium from the PATH, for the README's pictures and for the page's tests."""

import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
NOT_FOUND = f"no browser on the PATH: install one of {', '.join(_NAMES)}"


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium(executable: str) -> Iterator[Browser]:
    flags = ["--disable-gpu", "--disable-quic", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=flags)


def wait_for_paint(page: Page) -> None:
    """Return once the frame after the next has begun, so that a pending repaint is done."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def save_picture(page: Page, target: Path, selector: str | None = None) -> None:
    """Save the page or one element of it, with a palette, which makes the file much smaller."""
    wait_for_paint(page)
    screenshot = page.locator(selector).screenshot() if selector else page.screenshot()
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
