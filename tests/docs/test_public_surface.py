import doctest
import re
import warnings
from pathlib import Path

import polars as pl
import pytest

import routecert

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


def listed_rows():
    table = PAGE.partition("| from `routecert` |")[2].partition("\n\n")[0]
    for row in table.splitlines()[2:]:
        yield [re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:3]]


def test_the_package_exports_just_the_names_that_the_docs_list():
    assert sorted(name for names, _ in listed_rows() for name in names) == sorted(routecert.__all__)


def test_each_listed_class_has_the_listed_attributes_with_docstrings():
    for names, attributes in listed_rows():
        for exported in (getattr(routecert, name) for name in names):
            assert [name for name in attributes if not getattr(exported, name).__doc__] == []


@pytest.mark.parametrize("name", routecert.__all__)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = getattr(routecert, name).__doc__, {"routecert": routecert, "pl": pl}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    with warnings.catch_warnings(action="error", category=routecert.RouteCertWarning):
        failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted > 0
    assert failed == 0
