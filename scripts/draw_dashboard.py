"""Remake the README's picture of the dashboard from a Prometheus. It needs npm."""

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode

from harness.browser import NOT_FOUND, chromium, find_chromium, save_picture

_ROOT = Path(__file__).resolve().parent.parent
_BUILD = _ROOT / "build/dashboard"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prometheus", metavar="URL")
    parser.add_argument("--end", type=int, default=int(time.time()), help="in Unix time")
    parser.add_argument("--seconds", type=int, default=3600, help="the length of the time range")
    parser.add_argument("--currency", default="USD")
    settings = urlencode(vars(parser.parse_args()))
    executable = find_chromium() or sys.exit(NOT_FOUND)
    with chromium(executable) as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1400}, device_scale_factor=2)
        page.on("pageerror", lambda error: print(error.stack, file=sys.stderr))
        page.goto(f"{_build_page().as_uri()}?{settings}", wait_until="networkidle")
        save_picture(page, _ROOT / "docs/images/dashboard.png", "main")


def _build_page() -> Path:
    shutil.copytree(_ROOT / "scripts/dashboard", _BUILD, dirs_exist_ok=True)
    shutil.copy(_ROOT / "deploy/grafana/edd-agent.json", _BUILD / "dashboard.json")
    if not (_BUILD / "node_modules").exists():
        subprocess.run(["npm", "install", "--legacy-peer-deps"], cwd=_BUILD, check=True)
    bundle = ["page.jsx", "--bundle", "--outdir=.", "--define:global=window", "--loader:.ttf=empty"]
    subprocess.run(["node_modules/.bin/esbuild", *bundle], cwd=_BUILD, check=True)
    return _BUILD / "index.html"


if __name__ == "__main__":
    main()
