"""The files that describe the project must agree with pyproject.toml."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import corrlib

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_conda_environment_has_the_same_requirements():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    extras = "sim,cluster,docs,test"
    assert set(extras.split(",")) == set(PROJECT["optional-dependencies"]) - {"bench"}
    others = [f"python{PROJECT['requires-python']}", "pip", f"-e .[{extras}]"]
    assert sorted(conda + pip["pip"]) == sorted(PROJECT["dependencies"] + others)


def test_constraints_pin_every_requirement_by_name_and_version_alone():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    assert not any(sign in f"{name}{pin}" for name, pin in pins.items() for sign in "/:@ ")
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_what_the_library_imports_is_declared():
    extras = PROJECT["optional-dependencies"]
    wanted = [*PROJECT["dependencies"], *extras["sim"], *extras["cluster"]]
    declared = {canonicalize_name(Requirement(line).name) for line in wanted}
    homes = packages_distributions()
    foreign = set(imported("corrlib")) - sys.stdlib_module_names - {"corrlib"}
    assert "numpy" in foreign
    for module in foreign:
        assert declared & {canonicalize_name(name) for name in homes.get(module, [module])}, module


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (corrlib.__version__, PROJECT["license"])
