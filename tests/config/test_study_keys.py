import pytest

from routecert.base.errors import InputError
from routecert.pipeline.config.load import load_config

STUDY = {"table": "t.csv", "label": "y", "sources": {"a": {"cost": 1}}}


@pytest.mark.parametrize("key", ["gamma", "audit_delta"])
def test_a_study_refuses_the_options_of_an_audit(key):
    given = {"studies": {"clinic": STUDY | {key: 0.2}}}
    with pytest.raises(InputError, match=f"{key} needs an audit log"):
        load_config(given, given)
