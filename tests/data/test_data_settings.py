import importlib.util

import pytest
from pydantic import ValidationError

from routecert.data.formats.registry import FORMATS
from routecert.data.settings import DataSettings

TABLE = {"table": "t.csv", "label": "y", "sources": {"b": {}, "a": {"columns": [2019]}}}


def test_settings_survive_the_command_line_with_their_sources_in_order():
    settings = DataSettings.model_validate_json(DataSettings(**TABLE).model_dump_json())
    assert tuple(settings.sources) == ("b", "a")
    assert settings.sources["a"].columns == ("2019",)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_names_a_module(name):
    assert importlib.util.find_spec(FORMATS[name].module)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "mhelth"}, "Did you mean mhealth"),
        ({"table": None}, "`table` is missing"),
        ({"label": None}, "`label` is missing"),
        ({"sources": {}}, "`sources` is missing"),
        ({"folder": "x"}, "no use for `folder`"),
        ({"table": None, "arrays": "a.npz"}, "have no `columns`"),
        ({"sources": {"a+b": {}}}, "cannot be called"),
        ({"sources": {"none": {}}}, "cannot be called"),
        ({"shares": {"train": 0.8}}, "add up to 1.35"),
    ],
)
def test_impossible_settings_are_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        DataSettings(**TABLE | change)
