"""docs/api.md is run, and names what the package exports."""

import doctest
import re
from pathlib import Path

import edd_agent

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_the_examples_print_what_the_page_shows(agent, tmp_path, monkeypatch):
    [request] = blocks("json")
    (tmp_path / "request.json").write_text(request, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    session, clients = re.subn(
        r'Client\("[^"]*"', f'Client("{agent.address}"', "\n".join(blocks("pycon"))
    )
    assert clients == session.count("Client(") == 1
    examples = doctest.DocTestParser().get_doctest(session, {}, "api.md", None, 0)
    assert doctest.DocTestRunner(verbose=False).run(examples) == (0, session.count(">>> "))


def test_every_public_name_is_on_the_page():
    assert [name for name in edd_agent.__all__ if not re.search(rf"`{name}\b", PAGE)] == []
