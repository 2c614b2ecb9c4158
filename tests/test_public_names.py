"""The package loads its names lazily, and editors must see them all the same."""

import ast
from pathlib import Path

import hmmecg


def test_type_checkers_see_each_public_name_at_its_home():
    exported = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(hmmecg.__file__).read_text()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname == alias.name
    }
    assert set(exported) == {*hmmecg.__all__, "simulate"}
    for name, module in exported.items():
        assert getattr(__import__(module, fromlist=[name]), name) is getattr(hmmecg, name)
