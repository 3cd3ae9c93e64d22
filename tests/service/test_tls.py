import codecs

import pytest

from edd_agent.service.client import Client, ConfigError, ServiceError
from edd_agent.service.tls import TlsFiles
from tests.agent_process import AgentProcess
from tests.instances import design_example
from tests.service.certificates import Authority
from tests.service.requests import hard_request, stop_reason

OLD, NEW = Authority("old"), Authority("new")


def serving(files, *flags):
    return AgentProcess("--tls-cert", files["cert_file"], "--tls-key", files["key_file"], *flags)


def answers(agent, server_name="agent.test", **options):
    with agent.client(server_name=server_name, **options) as client:
        try:
            return client.plan(design_example(), timeout=30).plan.total_cost == 28
        except ServiceError:
            return False


def test_tls_serves_only_those_who_speak_it_and_probes_stay_plain(tmp_path):
    files = OLD.issue(tmp_path)
    for path in files.values():  # As Notepad saves them.
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
    with serving(files) as agent:
        assert answers(agent, ca_file=files["ca_file"])
        assert not answers(agent, server_name=None)
        assert not answers(agent, tls=True)
        assert not answers(agent, ca_file=files["ca_file"], server_name="other.test")
        assert agent.get("/readyz") == (200, "ok\n")


def test_mutual_tls_follows_rotated_files_on_both_sides(tmp_path):
    server, ours = OLD.issue(tmp_path / "server"), OLD.issue(tmp_path / "ours")
    with (
        serving(server, "--tls-client-ca", server["ca_file"]) as agent,
        agent.client(server_name="agent.test", **ours) as client,
    ):
        assert not answers(agent, ca_file=ours["ca_file"])
        assert not answers(agent, **NEW.issue(tmp_path / "stranger", trusting=OLD))
        in_flight = client.stream_plans(hard_request(1))
        next(in_flight)

        server["key_file"].write_bytes(NEW.issue(tmp_path / "half")["key_file"].read_bytes())
        assert answers(agent, **OLD.issue(tmp_path / "meanwhile"))
        agent.wait_for_log(event="keeping the previous certificates")

        NEW.issue(tmp_path / "server")
        assert not answers(agent, **OLD.issue(tmp_path / "outdated", trusting=NEW))
        client.plan(design_example(), request_id="before")
        NEW.issue(tmp_path / "ours")
        client.plan(design_example(), request_id="after")
        before, after = (agent.wait_for_log(request_id=name) for name in ("before", "after"))
        assert before["peer"] != after["peer"]
        assert stop_reason(list(in_flight)[-1]) == "TIMEOUT"


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("cert_file", None, "cannot read .*cert_file: No such file"),
        ("cert_file", b"", "cert_file is not a PEM certificate"),
        ("ca_file", b"\x30\x82 binary", "ca_file is not a PEM certificate"),
        ("key_file", OLD.pem, "key_file cannot be used as the private key"),
    ],
    ids=range(4),
)
def test_an_unusable_file_is_named(tmp_path, name, content, complaint):
    files = OLD.issue(tmp_path)
    files[name].unlink()
    if content is not None:
        files[name].write_bytes(content)
    with pytest.raises(ConfigError, match=complaint):
        TlsFiles(*files.values())


def test_an_encrypted_key_is_refused_without_a_prompt(tmp_path):
    with pytest.raises(ConfigError, match="passphrase"):
        TlsFiles(*OLD.issue(tmp_path, passphrase=b"secret").values())


def test_a_client_certificate_needs_its_key(tmp_path):
    with pytest.raises(ConfigError, match="together"):
        Client("127.0.0.1:0", cert_file=OLD.issue(tmp_path)["cert_file"])
