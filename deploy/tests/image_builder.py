"""Build the Dockerfile with no daemon and no public registry. Needs root.

The base image, downloads, layers and kernels stay in .tools/images for the next build.
"""

import fcntl
import hashlib
import json
import os
import shutil
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

from deploy.tests import debian
from deploy.tests.testbed.registry import PASSWORD, USER
from deploy.tests.tools import ROOT, TOOLS, run

CACHE = TOOLS.resolve() / "images"
BUILD_SECONDS = 3600
# The base must have the Python that chose the wheels.
DEBIAN_RELEASES = {(3, 11): "bookworm", (3, 13): "trixie"}
# The release whose `ctr` the Dockerfile's own base has.
CTR_RELEASE = "trixie"
BASE = "localhost/base"
NATIVE = "amd64"
# By Debian's name for an architecture: the name in an image's platform, and that in a wheel's.
ARCHITECTURES = {
    NATIVE: ("linux/amd64", "x86_64"),
    "arm64": ("linux/arm64", "aarch64"),
    "armhf": ("linux/arm/v7", "armv7l"),
}
NEWEST_GLIBC = 36
# What the Dockerfile compiles for armv7, and the tools that this takes.
COMPILED_FOR_ARMV7 = ("cffi", "msgspec", "pyyaml")
COMPILERS = ("gcc", "libc6-dev", "libffi-dev", "python3-dev")
BUILD_TOOLS = ("setuptools", "setuptools-scm", "wheel", "cython")
# buildah keeps records in two folders of the machine. Give it the cache's instead.
OWN_FOLDERS = """
mount --bind "$0/lib" /var/lib
mount -t tmpfs tmpfs /run
TMPDIR=$0/tmp exec "$@"
"""


class Builder:
    """While one is open, other builds wait. `emulator` is what `emulating` gives."""

    def __init__(self, architecture=NATIVE, emulator=()):
        self._architecture, self._emulator = architecture, emulator
        self._cache = CACHE / architecture

    def __enter__(self):
        for folder in ("lib", "tmp", "downloads", "registry"):
            (self._cache / folder).mkdir(parents=True, exist_ok=True)
        self._lock = (self._cache / "lock").open("w")
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        return self

    def __exit__(self, *_):
        self._lock.close()

    def build(self, target=None, source=ROOT):
        """Build a target, or the default one, and return the image's id."""
        if not self.buildah("images", "--quiet"):
            self._make_base()
        self._download(source)
        downloads = f"{self._cache}/downloads:/mnt:ro"
        return self.buildah(
            *("build", "--quiet", "--layers", "--force-rm", "--isolation=chroot", "--pull-never"),
            *("--build-arg", f"BASE_IMAGE={BASE}", "--volume", downloads),
            f"--platform={ARCHITECTURES[self._architecture][0]}",
            *(("--target", target) if target else ()),
            source,
        ).split()[-1]

    def push(self, image, registry, name):
        """Layers that an earlier push compressed are linked into the registry's storage."""
        _link_layers(self._cache / "registry", registry.storage)
        flags = ("--tls-verify=false", "--compression-level=1", f"--creds={USER}:{PASSWORD}")
        self.buildah("push", *flags, image, f"docker://{name}", host=registry.host)
        _link_layers(registry.storage, self._cache / "registry")

    def describe(self, image):
        return json.loads(self.buildah("inspect", "--type", "image", image))["OCIv1"]

    def unpack(self, image, folder):
        container = self.buildah("from", "--pull-never", image)
        try:
            self._run("sh", "-ec", 'cp -a "$(buildah mount "$0")" "$1"', container, folder)
        finally:
            self.buildah("rm", container)

    def buildah(self, *arguments, host=None):
        return self._run("buildah", *arguments, host=host)

    def _run(self, *command, host=None):
        """Run a command on the network of `host`, or on none."""
        if host:
            isolated = ("nsenter", f"--target={host.init.pid}", "--net", "unshare", "--mount")
        else:
            isolated = ("unshare", "--net", "--mount")
        # In a user namespace, overlayfs cannot mark what a layer deletes as buildah expects.
        driver = ("env", f"STORAGE_DRIVER={'vfs' if self._emulator else 'overlay'}")
        words = (*self._emulator, *isolated, "sh", "-ec", OWN_FOLDERS, self._cache, *driver)
        return run(*words, *command, timeout=BUILD_SECONDS).strip()

    def _make_base(self):
        """Like the official slim images, it has no bytecode for the standard library."""
        assert sys.version_info[:2] in DEBIAN_RELEASES, f"needs Python {list(DEBIAN_RELEASES)}"
        root = self._cache / "base"
        shutil.rmtree(root, ignore_errors=True)
        # The build has no mirror to install from, so it finds the compilers installed.
        packages = ("python3-venv", *(COMPILERS if self._architecture == "armhf" else ()))
        debian.make_root(root, DEBIAN_RELEASES[sys.version_info[:2]], self._architecture, *packages)
        (root / "etc/apt/sources.list").write_text("deb [trusted=yes] copy:/mnt ./\n")
        container = self.buildah("from", "scratch")
        self.buildah("copy", container, root, "/")
        variables = ("PATH=/usr/local/bin:/usr/bin:/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/mnt")
        platform = ARCHITECTURES[self._architecture][0].split("/")
        self.buildah(
            "config",
            *(f"--env={each}" for each in variables),
            *map("--{}={}".format, ("os", "arch", "variant"), platform),
            container,
        )
        self.buildah("commit", "--rm", container, BASE)
        shutil.rmtree(root)

    def _download(self, source):
        """Fetch packages out here, so that the build needs no network, mirror or certificate."""
        folder = self._cache / "downloads"
        backend = tomllib.loads((source / "pyproject.toml").read_text())["build-system"]["requires"]
        pins = (source / "requirements-node.txt").read_text().splitlines()
        if self._architecture == NATIVE:
            pins += (source / "requirements.txt").read_text().splitlines()
        done = folder / hashlib.sha256(f"{pins}{backend}".encode()).hexdigest()
        if not done.exists():
            self._download_python_packages(folder, pins, backend)
            done.touch()
        if not (folder / "Packages").exists():
            (package,) = debian.download(folder, CTR_RELEASE, self._architecture, "containerd")
            (folder / "Packages").write_text(_apt_index(package))

    def _download_python_packages(self, folder, pins, tools):
        def download(*arguments):
            pip = (sys.executable, "-m", "pip", "download", "--dest", folder)
            run(*pip, *arguments, timeout=BUILD_SECONDS)

        machine = ARCHITECTURES[self._architecture][1]
        tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(5, NEWEST_GLIBC + 1))]
        wheels = ("--only-binary=:all:", *(f"--platform={tag}_{machine}" for tag in tags))
        if self._architecture == "armhf":
            sources = [pin for pin in pins if pin.partition("==")[0] in COMPILED_FOR_ARMV7]
            download("--no-deps", f"--no-binary={','.join(COMPILED_FOR_ARMV7)}", *sources)
            pins, tools = [pin for pin in pins if pin not in sources], [*tools, *BUILD_TOOLS]
        download(*wheels, "--no-deps", *pins)
        download(*wheels, *tools)


def _apt_index(package):
    content = package.read_bytes()
    location = f"Filename: ./{package.name}\nSize: {len(content)}\n"
    checksum = f"SHA256: {hashlib.sha256(content).hexdigest()}\n"
    return run("dpkg-deb", "--field", package) + location + checksum


def _link_layers(source, destination):
    def link(original, copy):
        if not Path(copy).exists():
            with suppress(OSError):  # As between two file systems.
                return os.link(original, copy)
            shutil.copy(original, copy)
        return None

    tags = shutil.ignore_patterns("_manifests", "_uploads")
    shutil.copytree(source, destination, ignore=tags, copy_function=link, dirs_exist_ok=True)


if __name__ == "__main__":
    with Builder() as builder:
        for target in ("node", "agent"):
            builder.build(target)
