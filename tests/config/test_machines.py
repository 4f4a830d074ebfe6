import pytest

from monitor.config.load import ConfigError, load

HEAD = '[sources.plant]\ntype = "file"\npath = "x.csv"\n[defaults]\nsource = "plant"\n'


def assets(tmp_path, text):
    (tmp_path / "monitor.toml").write_text(HEAD + text)
    return load(tmp_path / "monitor.toml").assets


def machine(name, *outputs, more=""):
    return f'[assets.{name}]\ninput = "{name}_kW"\noutputs = {list(outputs)}\n{more}\n'


def test_each_output_is_an_asset_with_the_machines_keys_and_its_own(tmp_path):
    text = machine("P1", "oil", "bearing", more='disturbances = ["air"]\nlimits.residual.max = 9')
    found = assets(tmp_path, text + '[assets."P1.oil"]\nlimits.residual.min = -3\ncriticality = "high"')
    assert [(name, each.equipment, each.tags, each.criticality) for name, each in found.items()] == [
        ("P1.oil", "P1", ["P1_kW", "oil", "air"], "high"),
        ("P1.bearing", "P1", ["P1_kW", "bearing", "air"], "normal"),
    ]
    assert [len(each.limits.flat) for each in found.values()] == [2, 1]


def test_a_renamed_machine_takes_over_each_part(tmp_path):
    found = assets(tmp_path, machine("P1", "oil", "bearing", more='formerly = "Pump"'))
    assert [each.formerly for each in found.values()] == ["Pump.oil", "Pump.bearing"]


@pytest.mark.parametrize(
    ("lists", "groups"),
    [
        ([["P9_oil", "P9_b1", "P9_b2"], ["P10_b2", "P10_oil"]], [[0, 1, 2], [2, 0]]),
        ([["P1_b1", "P1_b2"], ["P2_b2", "P2_b1"]], [[0, 1], [1, 0]]),
        ([["TI101", "TI102"], ["TI103", "TI104"]], [[0, 1], [0, 1]]),
        ([["1a", "1b", "1c"], ["2a", "2b", "2d"], ["3d", "3b", "3a"]], [[0, 1, 2], [0, 1, 3], [3, 1, 0]]),
    ],
)
def test_a_part_is_the_sister_of_the_same_part_of_the_other_machines(tmp_path, lists, groups):
    text = "".join(machine(f"M{n}", *tags, more='sisters = "pumps"') for n, tags in enumerate(lists))
    found = assets(tmp_path, text)
    names = list(dict.fromkeys(each.sisters for each in found.values()))
    assert [
        [names.index(found[f"M{n}.{tag}"].sisters) for tag in tags] for n, tags in enumerate(lists)
    ] == groups


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (machine("P1"), "assets.P1.outputs: must be a list of tags"),
        (machine("P1", "a", "a"), "'a' is listed twice"),
        (machine("P1", "a", "P1_kW"), "'P1_kW' is also the machine's input"),
        (machine("P1", "a", more='output = "b"'), "assets.P1.output: that belongs to one output"),
        (machine("P1", "a", "b", more="horizn = 3"), "assets.P1.horizn: unknown key"),
        (machine("P1", "a", "b", more='source = "plan"'), "assets.P1.source: there is no source"),
        (machine("P1", "a") + '[assets."P1.a"]\nhorizn = 3', 'assets."P1.a".horizn: unknown key'),
        (machine("P1", "a") + '[assets."P1.a"]\noutput = "b"', "the name of a part of 'P1'"),
        (
            machine("A", "x", "yy", "zzz", more='sisters = "s"')
            + machine("B", "1", "22", more='sisters = "s"'),
            "assets.B.outputs: the names do not show which is which",
        ),
    ],
)
def test_a_mistake_is_told_once_under_the_key_as_it_was_written(tmp_path, text, message):
    with pytest.raises(ConfigError) as caught:
        assets(tmp_path, text)
    (problem,) = caught.value.problems
    assert message in problem
