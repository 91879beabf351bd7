"""What makes cached machine code stale, and whose files are trusted."""

import ast
import importlib.util
import os
import sys

import numba
import pytest

from fastcvop_kernels.runtime import cache, sources

SOURCE = sources.PACKAGE / "rounds" / "metric.py"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "deep" / "cache"))
    return tmp_path / "deep" / "cache" / "fastcvop"


@pytest.mark.parametrize("edited", ["entry", "callee", "inner/deep", "inner/__init__", "other"])
def test_only_a_change_in_an_imported_source_makes_an_entry_stale(folder, tmp_path, edited):
    files = {
        "entry": "from .callee import A",
        "callee": "from .inner import (\n    B,\n    deep,\n)",
        "inner/__init__": "B = 1",
        "inner/deep": "from ..entry import A",
        "other": "from .callee import A",
    }
    for version in "old", "new":
        (tmp_path / version / "inner").mkdir(parents=True)
        for name, text in files.items():
            edit = "\nC = 2" if (version, name) == ("new", edited) else ""
            (tmp_path / version / f"{name}.py").write_text(text + edit)
    cache.write("entry", tmp_path / "old/entry.py", "code")
    assert cache.read("entry", tmp_path / "new/entry.py") == ("code" if edited == "other" else None)


def test_the_scan_finds_every_import_that_python_does():
    runtime = set(map(str, (sources.PACKAGE / "runtime").glob("*.py")))
    for source in sources.PACKAGE.rglob("*.py"):
        package = ".".join(source.parent.relative_to(sources.PACKAGE.parent).parts)
        found = sources.dependencies(source)
        assert runtime <= found
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("fastcvop") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                name = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                if name.startswith("fastcvop"):
                    assert importlib.import_module(name).__file__ in found


@posix
@pytest.mark.parametrize("bit", [0o020, 0o002])
@pytest.mark.parametrize("part", ["file", "folder"])
def test_what_others_could_write_is_not_read_but_replaced(folder, part, bit):
    cache.write("entry", SOURCE, "theirs")
    path = folder if part == "folder" else next(folder.iterdir())
    path.chmod(path.stat().st_mode | bit)
    assert cache.read("entry", SOURCE) is None
    cache.write("entry", SOURCE, "ours")
    assert cache.read("entry", SOURCE) == "ours"


@posix
@pytest.mark.parametrize("part", ["file", "folder"])
def test_what_another_user_owns_is_not_read(folder, monkeypatch, part):
    cache.write("entry", SOURCE, "code")
    assert cache.read("entry", SOURCE) == "code"
    owner, name = (os, "fstat") if part == "file" else (type(folder), "stat")
    real = getattr(owner, name)

    def foreign(*arguments, **options):
        status = real(*arguments, **options)
        return os.stat_result((*status[:4], os.geteuid() + 1, *status[5:]))

    monkeypatch.setattr(owner, name, foreign)
    assert cache.read("entry", SOURCE) is None


@posix
def test_only_the_owner_can_write_the_cache_whatever_the_umask(folder, tmp_path):
    before = os.umask(0)
    try:
        cache.write("entry", SOURCE, "code")
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o022 for path in tmp_path.rglob("*")] == [0] * 4
    assert cache.read("entry", SOURCE) == "code"


def test_one_entry_cannot_pass_for_another(folder):
    cache.write("first", SOURCE, "code")
    (file,) = folder.iterdir()
    file.rename(folder / file.name.replace("first", "second"))
    assert cache.read("second", SOURCE) is None
