import time

from edd_agent.planning.kernels import ProgressLines


def test_progress_is_told_now_and_then_and_at_the_end(capsys, monkeypatch):
    now = 100
    monkeypatch.setattr(time, "monotonic", lambda: now)
    lines = ProgressLines()
    lines.announce()
    for done in range(6):
        lines.advance(done, 5)
        now += 1
    out, err = capsys.readouterr()
    first, *later = err.splitlines()
    assert (out, "compiling" in first) == ("", True)
    assert later == [f"edd-agent: kernels compiled: {done} of 5" for done in (2, 4, 5)]
