"""The real programs on each host: a registry, containerd and sshd."""

import base64
import hashlib
import http.client
import json
import shutil
import ssl
from contextlib import closing
from pathlib import Path

import grpc
import psutil

from deploy.tests.rollout.namespaces import Host, wait_for
from deploy.tests.tools import run

USER, PASSWORD = "operator", "made-up-registry-password"
PASSWORD_HASH = "$2b$04$SZr8gvmUAhHT/0J3c.Y5.Obk7zHSwCTtKvzjaoK15o3cbGrC3G7DK"
LOGIN = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()


class Registry:
    """A private registry with TLS. Several may share a `storage` folder."""

    def __init__(self, host, port, storage, certificate, key):
        self.host, self.port, self.certificate = host, port, certificate
        self.name = f"{host.ipv4}:{port}"
        (host.folder / "passwords").write_text(f"{USER}:{PASSWORD_HASH}\n")
        settings = {
            "version": "0.1",
            "storage": {"filesystem": {"rootdirectory": str(storage)}},
            "http": {"addr": f":{port}", "tls": {"certificate": str(certificate), "key": str(key)}},
            "auth": {"htpasswd": {"realm": "test", "path": str(host.folder / "passwords")}},
        }
        (host.folder / "registry.json").write_text(json.dumps(settings))
        self._waiter = host.start(
            "registry", "docker-registry", "serve", host.folder / "registry.json"
        )
        wait_for(lambda: host.listens_on(port), "the registry")

    def stop(self):
        psutil.Process(self._waiter.pid).children()[0].kill()
        self._waiter.wait()

    def _send(self, method, path, body=b"", media_type="application/octet-stream"):
        def send():
            context = ssl.create_default_context(cafile=self.certificate)
            connection = http.client.HTTPSConnection(self.host.ipv4, self.port, context=context)
            with closing(connection):
                headers = {"Authorization": LOGIN, "Content-Type": media_type}
                connection.request(method, path, body, headers)
                response = connection.getresponse()
                assert response.status in (201, 202), response.read()
                return response.getheader("Location")

        return self.host.call(send)

    def push_blob(self, repository, data):
        digest = f"sha256:{hashlib.sha256(data).hexdigest()}"
        upload = self._send("POST", f"/v2/{repository}/blobs/uploads/")
        self._send("PUT", f"{upload}&digest={digest}", data)
        return {"digest": digest, "size": len(data)}

    def push_manifest(self, repository, document, tag=None):
        data, media_type = json.dumps(document).encode(), document["mediaType"]
        digest = f"sha256:{hashlib.sha256(data).hexdigest()}"
        self._send("PUT", f"/v2/{repository}/manifests/{tag or digest}", data, media_type)
        return {"mediaType": media_type, "digest": digest, "size": len(data)}


class Node(Host):
    """A host with sshd and containerd."""

    def __init__(self, folder, bridge, number, mbps, ssh_key):
        super().__init__(folder, bridge, number, mbps)
        self.socket = "/run/test/containerd.sock"
        self.blobs = folder / "containerd/io.containerd.content.v1.content/blobs/sha256"
        self._ssh_key = ssh_key
        accounts = {
            "passwd": f"root:x:0:0::{folder}:/bin/sh\nsshd:x:99:99::/run/sshd:/bin/false\n",
            "shadow": "root:*:1::::::\n",
        }
        for name, text in accounts.items():
            (folder / name).write_text(text)
            self.run("mount", "--bind", folder / name, f"/etc/{name}")
        self.run("mkdir", "/run/sshd")
        (folder / "containerd.toml").write_text(
            f"""
            version = 2
            root = "{folder}/containerd"
            state = "/run/test/state"
            grpc.address = "{self.socket}"
            [plugins."io.containerd.internal.v1.opt"]
            path = "{folder}/opt"
            [plugins."io.containerd.grpc.v1.cri"]
            containerd.snapshotter = "native"
            cni.conf_dir = "{folder}/cni"
            """
        )

    def boot(self):
        """Start whichever of the two is not running."""
        if not self.processes("containerd".__eq__):
            self.start("containerd", "containerd", "--config", self.folder / "containerd.toml")
        if not self.listens_on(22):
            environment = " ".join(f"{name}={value}" for name, value in self.environment.items())
            options = {
                "HostKey": self._ssh_key,
                "AuthorizedKeysFile": f"{self._ssh_key}.pub",
                "StrictModes": "no",
                "SetEnv": environment,
                "Subsystem": "sftp internal-sftp",
            }
            flags = (f"-o{name}={value}" for name, value in options.items())
            self.start("sshd", shutil.which("sshd"), "-De", "-f/dev/null", *flags)
        wait_for(lambda: self.listens_on(22), "sshd")
        wait_for(lambda: self.attempt(*self.ctr_command("version")).returncode == 0, "containerd")

    def ctr_command(self, *arguments):
        return "ctr", "--address", self.socket, "--namespace", "k8s.io", *arguments

    def ctr(self, *arguments):
        return self.run(*self.ctr_command(*arguments))

    def pull_command(self, name, hosts_folder):
        local = ["--local"] if "--local" in self.ctr("images", "pull", "--help") else []
        options = ("--snapshotter", "native", "--user", f"{USER}:{PASSWORD}", *local)
        return self.ctr_command("images", "pull", *options, "--hosts-dir", hosts_folder, name)

    def images(self):
        rows = (line.split() for line in self.ctr("images", "list").splitlines()[1:])
        return {row[0]: row[2] for row in rows}

    def images_for_kubelet(self):
        """Return CRI's list of images, still encoded."""
        with grpc.insecure_channel(f"unix:{self.root}{self.socket}") as channel:
            return channel.unary_unary("/runtime.v1.ImageService/ListImages")(b"", timeout=30)

    def strangers(self):
        """List the processes that are neither daemon."""
        return self.processes(lambda name: name not in ("sshd", "containerd"))


def new_certificate(folder: Path, addresses):
    certificate, key = folder / "origin.crt", folder / "origin.key"
    names = ",".join(f"IP:{address}" for address in addresses)
    options = ("-newkey", "rsa:2048", "-nodes", "-subj", "/CN=origin", "-days", 2)
    files = ("-keyout", key, "-out", certificate)
    run("openssl", "req", "-x509", *options, "-addext", f"subjectAltName={names}", *files)
    return certificate, key
