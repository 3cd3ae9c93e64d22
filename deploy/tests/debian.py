"""Fetch Debian's packages for any release and architecture, leaving the machine's apt as it is."""

from pathlib import Path
from tempfile import TemporaryDirectory

from deploy.tests.tools import run

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
DOWNLOAD_SECONDS = 1800
# No script of a package is run, so this needs no emulator, and takes seconds.
UNPACK = """
cd "$0"
for folder in bin sbin lib lib64; do mkdir -p usr/$folder && ln -s usr/$folder $folder; done
mkdir -p var/lib/dpkg
for package; do
  dpkg-deb --fsys-tarfile "$package" | tar --extract --keep-directory-symlink --no-same-owner
  dpkg-deb --field "$package"
  printf 'Status: install ok installed\\n\\n'
done >var/lib/dpkg/status
"""


def download(folder, release, architecture, *packages, with_dependencies=False):
    """Put the packages in `folder`, from the mirror that this machine uses."""
    mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()[0]
    with TemporaryDirectory() as scratch:
        Path(scratch, "lists/partial").mkdir(parents=True)
        Path(scratch, "sources").write_text(f"deb [signed-by={KEYRING}] {mirror} {release} main\n")
        settings = {
            "Dir::Etc::SourceList": f"{scratch}/sources",
            "Dir::Etc::SourceParts": "-",
            "Dir::State::Lists": f"{scratch}/lists",
            "Dir::State::Status": "/dev/null",
            "Dir::Cache": scratch,
            "Dir::Cache::Archives": folder,
            "APT::Architecture": architecture,
            "APT::Architectures": architecture,
            "APT::Sandbox::User": "root",
        }
        apt = ("apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items()))
        run(*apt, "update", timeout=DOWNLOAD_SECONDS)
        closure = ("install", "--download-only", "--no-install-recommends")
        verb = closure if with_dependencies else ("download",)
        run(*apt, *verb, *packages, cwd=folder, timeout=DOWNLOAD_SECONDS)
    return sorted(Path(folder).glob("*.deb"))


def make_root(root, release, architecture, *packages):
    """Lay out a minimal system that has these packages, and in which apt knows that it has."""
    with TemporaryDirectory() as folder:
        wanted = ("?essential", "apt", "usr-is-merged", *packages)
        files = download(folder, release, architecture, *wanted, with_dependencies=True)
        root.mkdir()
        run("bash", "-eo", "pipefail", "-c", UNPACK, root, *files, timeout=DOWNLOAD_SECONDS)
