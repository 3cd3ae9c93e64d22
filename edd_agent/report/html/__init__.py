"""Self-contained HTML pages that draw a plan or a sweep."""

from edd_agent.report.html.pages import plan_page, sweep_page

__all__ = ["plan_page", "sweep_page"]
