import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import jaxvarma as jv

ROOT = Path(__file__).parents[1]


def test_nothing_is_exported_by_accident():
    assert {name for name in dir(jv) if not name.startswith("_")} == set(jv.__all__)


def test_the_api_page_lists_exactly_the_exports():
    listed = re.findall(r"^\| `(\w+)", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE)
    assert set(listed) == set(jv.__all__)


def test_type_checkers_see_the_same_names_as_programs():
    stub = ast.parse(Path(jv.__file__).with_suffix(".pyi").read_text())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    declared = {alias.asname: node.module for node in imports for alias in node.names}
    assert set(declared) == set(jv.__all__)
    for name, module in declared.items():
        assert getattr(jv, name) is getattr(importlib.import_module(f"jaxvarma.{module}"), name)


def test_importing_changes_no_jax_setting_and_leaves_ott_alone():
    script = """
import sys, jax
before = dict(jax.config.values)
from jaxvarma import *
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"ott", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
