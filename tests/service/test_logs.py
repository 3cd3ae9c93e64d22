import subprocess
import sys

from tests.instances import design_example

START = """
import logging, structlog
from edd_agent.service.logs import start_logging
writer, log = start_logging("info", {!r}), structlog.get_logger()
"""


def run(log_format, code):
    command = [sys.executable, "-c", START.format(log_format) + code]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_a_call_is_one_line_with_the_callers_id(agent, client):
    list(client.stream_plans(design_example(), request_id="rollout 7"))
    line = agent.wait_for_log(request_id="rollout 7")
    assert agent.logs(request_id="rollout 7") == [line]
    expected = {"method": "StreamPlans", "code": "OK", "nodes": 3, "links": 2, "cost": 28}
    assert expected.items() <= line.items()
    assert line.keys() >= {"gap", "duration_ms", "request_bytes", "timestamp"}


def test_a_call_without_an_id_is_told_the_one_that_was_logged(agent, stub):
    request = design_example()
    request.destinations.append("nowhere")
    request_id = dict(stub.Plan.future(request).trailing_metadata())["x-request-id"]
    assert "nowhere" in agent.wait_for_log(request_id=request_id)["error"]


def test_console_lines_keep_a_callers_text_harmless():
    code = "log.info('call', data_name='a\\x1b[2J\\nb'); log.debug('hidden'); writer.close()"
    (line,) = run("console", code).communicate(timeout=60)[1].splitlines()
    assert r"data_name='a\x1b[2J\nb'" in line


def test_a_librarys_warning_is_json_too():
    code = "logging.getLogger('grpc').warning('100%s', '%'); writer.close()"
    assert '"event": "100%"' in run("json", code).communicate(timeout=60)[1]


def test_a_collector_that_stops_reading_blocks_nobody():
    with run("json", "for _ in range(20_000): log.info('x' * 100)\nwriter.close()") as process:
        assert process.wait(60) == 0
