"""Build the Dockerfile and run the result, with no daemon and no registry. Needs root."""

import json
import shutil
import sys
import tomllib

from deploy.tests.tools import ROOT, run

BUILD_SECONDS = 1800
# The base must have the Python that chose the wheels.
DEBIAN_RELEASES = {(3, 11): "bookworm", (3, 13): "trixie"}
# What a runtime does for --read-only: nothing is writable but /dev/shm.
READ_ONLY_ROOT = """
root=$1; shift
mount --bind -o ro "$root" "$root"
mount -t proc proc "$root/proc"
mount -t tmpfs -o mode=755 dev "$root/dev"
cp -a /dev/null /dev/urandom "$root/dev"
mkdir "$root/dev/shm"
mount -t tmpfs -o size=64m,noexec shm "$root/dev/shm"
exec "$@"
"""


class Image:
    """The built image, unpacked at `root`."""

    def __init__(self, folder):
        assert sys.version_info[:2] in DEBIAN_RELEASES, f"needs Python {list(DEBIAN_RELEASES)}"
        self._folder = folder
        self._make_base()
        self._download_wheels()
        options = "--build-arg", "BASE_IMAGE=localhost/base", "--volume", f"{folder}/wheels:/mnt:ro"
        self._buildah(
            "build", "--isolation=chroot", "--pull-never", "--tag", "edd-agent", *options, ROOT
        )
        description = json.loads(self._buildah("inspect", "--type", "image", "edd-agent"))
        self.config = description["OCIv1"]["config"]
        self.root = self._buildah("mount", self._buildah("from", "--pull-never", "edd-agent"))

    def command(self, *words, user=None, **variables):
        """Return a command that runs `words` as the image's user, under a read-only root."""
        environment = [*self.config["Env"], *(f"{k}={v}" for k, v in variables.items())]
        return [
            *("unshare", "--mount", "sh", "-ec", READ_ONLY_ROOT, "sh", self.root),
            *("env", "-i", *environment),
            *(
                shutil.which("chroot"),
                f"--userspec={user or self.config['User']}",
                self.root,
                *words,
            ),
        ]

    def _make_base(self):
        """Like the official slim images, it has no bytecode for the standard library."""
        container = self._buildah("from", "scratch")
        root = self._buildah("mount", container)
        options = "--variant=minbase", "--include=python3-venv"
        run(
            "debootstrap",
            *options,
            DEBIAN_RELEASES[sys.version_info[:2]],
            root,
            timeout=BUILD_SECONDS,
        )
        run("sh", "-c", "find usr/lib -name '*.pyc' -delete; rm var/cache/apt/*/*.deb", cwd=root)
        offline = "--env", "PIP_NO_INDEX=1", "--env", "PIP_FIND_LINKS=/mnt"
        self._buildah("config", "--env", "PATH=/usr/bin:/bin", *offline, container)
        self._buildah("commit", "--rm", container, "base")

    def _download_wheels(self):
        """Fetch them out here, so that the build needs no network, mirror or certificate."""
        backend = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
        run(
            *(sys.executable, "-m", "pip", "download", "--only-binary=:all:"),
            *("--dest", self._folder / "wheels", "-r", ROOT / "requirements.txt", *backend),
            timeout=BUILD_SECONDS,
        )

    def _buildah(self, *arguments):
        storage = "--root", self._folder / "storage", "--runroot", self._folder / "run"
        command = "buildah", "--storage-driver", "vfs", *storage, *arguments
        return run(*command, timeout=BUILD_SECONDS).strip()
