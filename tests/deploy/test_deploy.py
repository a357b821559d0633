"""The files of deploy/, as far as they can be checked with no Docker engine and no Kubernetes."""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import version
from xml.etree import ElementTree

import pytest
import typer
import yaml
from kubernetes_validate import validate

from connectors.config import load_config
from connectors.runtime import jars
from jobs.cli import COMMANDS, build_app
from tests.needs import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
MANIFESTS = [
    document
    for name in KUSTOMIZATION["resources"]
    for document in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
[FLINK] = [each["spec"] for each in MANIFESTS if each["kind"] == "FlinkDeployment"]
PODS = [each["spec"]["template"]["spec"] for each in MANIFESTS if each["kind"] == "Deployment"]
OURS = [service for service in COMPOSE["services"].values() if service["image"].startswith("cellwatch")]
TEXT = "\n".join(path.read_text() for path in [DEPLOY / "compose.yaml", *DEPLOY.glob("kubernetes/*")])


def parse(arguments):
    """As the real command line does, without running the command."""
    command = typer.main.get_command(build_app(COMMANDS))
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    return command.make_context("cellwatch", list(arguments)).params


def command_lines():
    yield from (service["command"] for service in OURS)
    yield from (container["args"] for pod in PODS for container in pod["containers"])
    yield FLINK["job"]["args"][2:]
    manual = (ROOT / "docs/operations.md").read_text().replace("\\\n", "")
    for block in re.findall(r"```sh\n(.*?)```", manual, re.DOTALL):
        yield from (
            shlex.split(line, comments=True) for line in re.findall(r"(?m)(?:^|\| )cellwatch (.*)", block)
        )


@pytest.mark.parametrize("arguments", list(command_lines()), ids=" ".join)
def test_every_command_line_parses(arguments):
    assert parse(arguments)
    with pytest.raises(Exception, match="No such option"):
        parse([*arguments, "--no-such-option"])


def test_every_variable_is_one_that_cellwatch_reads():
    source = "".join(
        path.read_text() for top in ("connectors", "jobs") for path in (ROOT / top).rglob("*.py")
    )
    known = set(re.findall(r"CELLWATCH_\w+", source))
    known |= {f"CELLWATCH_KAFKA_{name}" for name in re.findall(r'_(?:variable|path|switch)\("(\w+)"', source)}
    known |= {"CELLWATCH_WEBHOOK_TOKEN", "CELLWATCH_ALERTMANAGER_TOKEN"}  # Their names are put together.
    assert {name.removesuffix("_FILE") for name in re.findall(r"CELLWATCH_\w+", TEXT)} <= known


def test_compose_keeps_to_loopback_and_has_no_default_secret():
    services = COMPOSE["services"].values()
    assert all(port.startswith("127.0.0.1:") for service in services for port in service.get("ports", ()))
    variables = [pair for service in services for pair in service["environment"].items()]
    secrets = [value for name, value in variables if name.endswith(("PASSWORD", "KEY"))]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]*\}", value) for value in secrets)


def test_compose_mounts_what_exists():
    for service in COMPOSE["services"].values():
        for source in (volume.partition(":")[0] for volume in service.get("volumes", ())):
            assert source in (*COMPOSE["volumes"], "./captures") or (DEPLOY / source).exists()
    assert not load_config(DEPLOY / "cellwatch.toml").warnings


def test_versions_and_packages_are_the_projects_own():
    project, dockerfile = (
        tomllib.loads((ROOT / "pyproject.toml").read_text()),
        (DEPLOY / "Dockerfile").read_text(),
    )
    assert set(re.findall(r"image: cellwatch[\w-]*:(\S+)", TEXT)) == {project["project"]["version"]}
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        assert f"COPY {package} {package}" in dockerfile
        assert f"!{package}\n" in (DEPLOY / "Dockerfile.dockerignore").read_text()
    flink = version("apache-flink")
    assert f"FROM flink:{flink}-" in dockerfile
    assert FLINK["job"]["jarURI"].endswith(f"flink-python-{flink}.jar")
    assert FLINK["flinkVersion"] == "v{}_{}".format(*flink.split("."))
    [kafka] = [jar.version for jar in jars.listed("broker") if jar.artifact == "kafka_2.13"]
    assert COMPOSE["services"]["kafka"]["image"] == f"apache/kafka:{kafka}"


def test_the_manifests_fit_the_schemas_of_kubernetes():
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "flink"}, **FLINK["podTemplate"]}
    for manifest in [pod, *(each for each in MANIFESTS if each["kind"] != "FlinkDeployment")]:
        validate(manifest, "1.33", strict=True)
    names = {each["metadata"]["name"] for each in MANIFESTS}
    assert set(re.findall(r"(?:claimName: |configMap(?:Ref)?: \{name: )([\w-]+)", TEXT)) <= names
    for spec in [*PODS, pod["spec"]]:
        mounted = {mount["name"] for each in spec["containers"] for mount in each["volumeMounts"]}
        assert mounted == {volume["name"] for volume in spec["volumes"]}


def test_clickhouse_parses_the_grants_and_no_user_lacks_a_password():
    users = ElementTree.parse(DEPLOY / "clickhouse/users.xml").find("users")
    assert users.find("default").get("remove")
    given = COMPOSE["services"]["clickhouse"]["environment"]
    assert all(users.find(f"{name}/password").get("from_env") in given for name in ("writer", "reader"))
    assert [each.text for each in users.findall("reader/grants/query")] == ["GRANT SELECT ON cellwatch.*"]
    grants = [f"{each.text} TO someone" for each in users.findall("*/grants/query")]
    sql = f"SELECT formatQuery(arrayJoin({grants}))"
    subprocess.run([sys.executable, "-m", "chdb", sql], check=True, capture_output=True)
