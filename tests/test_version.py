import re
import tomllib
from pathlib import Path

import yaml

PROJECT = Path(__file__).parent.parent


def read(name):
    return (PROJECT / name).read_text(encoding="utf-8")


def test_the_chart_the_image_tags_and_the_changelog_have_the_packages_version():
    chart = yaml.safe_load(read("deploy/helm/edd-agent/Chart.yaml"))
    files = ["README.md", *PROJECT.glob("docs/*.md"), *PROJECT.glob("deploy/kubernetes/**/*.yaml")]
    tags = re.findall(r"edd-agent(?:-node)?:(\d+\.\d+\.\d+)", "".join(map(read, files)))
    newest = re.search(r"(?m)^## (.*)", read("CHANGELOG.md"))[1]
    version = tomllib.loads(read("pyproject.toml"))["project"]["version"]
    assert tags
    assert {chart["version"], chart["appVersion"], newest, *tags} == {version}, (
        "scripts/set-version"
    )
