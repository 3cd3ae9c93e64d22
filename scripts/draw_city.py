"""Remake the README's picture from examples/city.yaml: python -m scripts.draw_city."""

import sys
from pathlib import Path

from edd_agent.formats.request_file import load_request
from edd_agent.planning.planner import Planner
from edd_agent.report.html import plan_page
from harness.browser import NOT_FOUND, chromium, find_chromium, save_picture

_ROOT = Path(__file__).resolve().parent.parent


def main(target: Path = _ROOT / "docs/images/city-plan.png") -> None:
    executable = find_chromium() or sys.exit(NOT_FOUND)
    request = load_request(_ROOT / "examples/city.yaml")
    with Planner() as planner:
        html = plan_page(request, planner.plan(request))
    with chromium(executable) as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 760}, device_scale_factor=2)
        page.set_content(html)
        save_picture(page, target)


if __name__ == "__main__":
    main()
