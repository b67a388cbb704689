"""No circle of imports among files. import-linter holds the order of the folders."""

from pathlib import Path

import grimp

PACKAGES = ("gaitstream", "gaitstream_models", "gaitstream_training", "gaitstream_client", "gaitstream_web")


def circles(*packages):
    """The groups of files that reach each other, by imports in functions and under `TYPE_CHECKING` too."""
    graph = grimp.build_graph(*packages, exclude_type_checking_imports=False, cache_dir=None)
    groups = {
        frozenset(graph.find_upstream_modules(module) & graph.find_downstream_modules(module)) | {module}
        for module in graph.modules
    }
    return sorted(sorted(group) for group in groups if len(group) > 1)


def test_no_files_import_each_other(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    found = circles(*PACKAGES, "benchmarks")
    assert not found, "\n".join(", ".join(group) for group in found)


def test_a_circle_is_found_however_it_is_hidden(tmp_path, monkeypatch):
    sources = {
        "__init__": "import circular.a",
        "a": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular.b import f",
        "b": "def f():\n    from circular import c",
        "c": "import circular.a",
    }
    (tmp_path / "circular").mkdir()
    for name, source in sources.items():
        (tmp_path / "circular" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert circles("circular") == [["circular.a", "circular.b", "circular.c"]]
