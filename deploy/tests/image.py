"""Run a built image as a container runtime would, with no daemon. Needs root."""

import gzip
import shutil

from deploy.tests.image_builder import BASE, NATIVE, Builder

# What a runtime does for --read-only: nothing is writable but /dev/shm.
READ_ONLY_ROOT = """
root=$1; shift
mount --bind -o ro "$root" "$root"
mount --rbind /proc "$root/proc"
mount -t tmpfs -o mode=755 dev "$root/dev"
for device in /dev/null /dev/urandom; do
  touch "$root$device" && mount --bind $device "$root$device"
done
mkdir "$root/dev/shm"
mount -t tmpfs -o size=64m,noexec shm "$root/dev/shm"
exec "$@"
"""


class Image:
    """A target of the Dockerfile, unpacked at `root`."""

    def __init__(self, folder, target=None, architecture=NATIVE, emulator=()):
        self.root, self._emulator = folder / "root", emulator
        with Builder(architecture, emulator) as builder:
            self._id = builder.build(target)
            self.config = builder.describe(self._id)["config"]
            builder.unpack(self._id, self.root)

    def compressed_bytes_over_base(self):
        folder = self.root.with_name("layers")
        with Builder() as builder:
            builder.buildah("push", "--disable-compression", self._id, f"dir:{folder}")
            own, base = (
                set(builder.describe(each)["rootfs"]["diff_ids"]) for each in (self._id, BASE)
            )
        layers = (folder / each.removeprefix("sha256:") for each in own - base)
        return sum(len(gzip.compress(each.read_bytes(), 6)) for each in layers)

    def command(self, *words, user=None, **variables):
        """Return a command that runs `words` as the image's user, under a read-only root."""
        environment = [*self.config["Env"], *(f"{k}={v}" for k, v in variables.items())]
        return [
            *self._emulator,
            *("unshare", "--mount", "sh", "-ec", READ_ONLY_ROOT, "sh", self.root),
            *("env", "-i", *environment),
            *(
                shutil.which("chroot"),
                f"--userspec={user or self.config['User']}",
                self.root,
                *words,
            ),
        ]
