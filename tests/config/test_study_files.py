"""Study files as Snakemake hands them over, after its own reading of YAML."""

import pytest
from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from routecert.base.errors import InputError
from routecert.pipeline.config.load import load_config

OPENING = "studies:\n  s:\n    table: t.csv\n"


def study(tmp_path, text, **overrides):
    path = tmp_path / "s.yaml"
    path.write_text(OPENING + "".join(f"    {line}\n" for line in text))
    given = load_configfile(path)
    update_config(given, {"studies": {"s": overrides}})
    return load_config(given, given, [path]).studies["s"]


def test_a_repeated_key_is_refused_by_its_lines(tmp_path):
    with pytest.raises(InputError, match="line 7: alpha is repeated; see line 5"):
        study(tmp_path, ["label: y", "alpha: 0.01", "sources: {a: {cost: 1}}", "alpha: 0.2"])


@pytest.mark.parametrize("overrides", [{}, {"alpha": 0.3}])
def test_names_that_yaml_takes_for_truths_or_numbers_stay_as_written(tmp_path, overrides):
    text = [
        "label: on",
        "sources: {NO: &one {cost: 1}, 010: {<<: *one, columns: [off, 1.10]}}",
        "start: [[NO]]",
        "fees: {gas: {cost: 1, sources: [NO]}}",
        "missing: [-999, null]",
        "class_alpha: {yes: 0.05}",
        "answer_alpha: {no: 0.02}",
        "cascade: {stages: [[NO], [010]]}",
        "screen: no",
    ]
    read = study(tmp_path, text, **overrides)
    assert (read.data.label, read.terms.sources) == ("on", ("NO", "010"))
    assert read.data.sources["010"].columns == ("off", "1.10")
    assert read.terms.start == (read.terms.fees["gas"].sources,) == (("NO",),)
    assert read.data.missing == ("-999", "null")
    assert (read.options.class_alpha, read.options.answer_alpha) == ({"yes": 0.05}, {"no": 0.02})
    assert (read.options.screen, read.options.alpha) == (False, overrides.get("alpha", 0.1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cells: {tsh+t4: rich}", '"t4" is no source'),
        ("columns: {label: y}", "belongs to a source"),
        ("fallback: tsh", "pool log"),
        ("group_alpha: {cost: 0.1}", 'group_alpha: route logs have a column "cost"'),
        ("fees: {blood: {cost: 1, source: [tsh]}}", "Did you mean sources"),
        ("cascade: {stages: [[tsx]]}", 'cascade.stages names "tsx"'),
    ],
)
def test_what_needs_no_data_is_checked_at_once(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, ["label: y", "sources: {tsh: {cost: 1}}", line])
