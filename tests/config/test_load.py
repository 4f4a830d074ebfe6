import codecs

import pytest

from monitor.base.errors import UsageError
from monitor.base.resources import shipped
from monitor.config.load import load
from monitor.forecast.records import Limit

SITE = """
[sources.plant]
type = "file"
path = "exports/*.csv"

[assets."Kühler 1"]
source = "plant"
input = "FV101.OP"
output = "TT101.PV"
"""


@pytest.fixture
def loaded(tmp_path):
    def write_and_load(text):
        path = tmp_path / "monitor.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(path)

    return write_and_load


@pytest.mark.parametrize("example", sorted(shipped("config").glob("*.toml")), ids=lambda path: path.name)
def test_each_example_loads(example):
    assert load(example).assets


def test_two_tags_are_enough_and_bring_the_default_limits(loaded):
    settings = loaded(SITE)
    assert (settings.schedule, settings.horizon) == ("30 3 * * *", 30 * 86_400)
    assert settings.assets["Kühler 1"].bounds == (
        Limit("time_constant", "max", 0.5, relative=True, optional=True),
        Limit("gain", "min", -0.33, relative=True, optional=True),
        Limit("gain", "max", 0.5, relative=True, optional=True),
    )


def test_paths_are_relative_to_the_file(loaded, tmp_path):
    settings = loaded(SITE + "[report]")
    assert settings.report.folder == tmp_path / "report"
    assert settings.database.endswith(f"{tmp_path.name}/monitor.db")


def test_assets_inherit_the_defaults_key_by_key(loaded):
    defaults = '[defaults]\nmax_gap = "30min"\nlimits.gain = { min = "-20%", max = "+20%" }\n'
    own = 'limits.gain.max = false\nlimits.time_constant.max = "25min"\nlimits.dominant_pole.max = -0.0005'
    asset = loaded(defaults + SITE + own).assets["Kühler 1"]
    assert asset.max_gap == 1800
    assert asset.bounds == (
        Limit("time_constant", "max", 1500),
        Limit("gain", "min", -0.2, relative=True),
        Limit("dominant_pole", "max", -0.0005),
    )


def test_choosing_another_method_drops_the_default_method_and_its_keys(loaded):
    asset = loaded("[defaults]\nmodel.integrating = true\n" + SITE + 'model.method = "thesis"').assets[
        "Kühler 1"
    ]
    assert asset.model.method == "thesis"


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ('horizn = "3d"', "", "horizn: unknown key. Did you mean 'horizon'?"),
        ("", 'setpiont = "x"', "assets.\"Kühler 1\".setpiont: unknown key. Did you mean 'setpoint'?"),
        ("", 'limits.time_konstant.max = "1h"', "Did you mean 'time_constant'?"),
        ("", "limits.gain.maximum = 3", "limits.gain.maximum: unknown key. Did you mean 'max'?"),
        ("", 'limits.time_constant.max = "25mins"', "unknown unit 'mins' in '25mins'. Did you mean 'min'?"),
        ("", 'sample_time = "5m"', "sample_time: unknown unit 'm' in '5m'. Did you mean 'min'?"),
        ("", "sample_time = 60", "Write a number and a unit"),
        ("", 'limits.gain.min = "20%"', '`min` is written like "-20%"'),
        ("", 'limits.gain.max = "-20%"', '`max` is written like "+20%"'),
        ("", "limits.gain = { min = 3, max = 2 }", "`min` must be less than `max`"),
        ("", "limits.gain = 3", "limits.gain: must be a table"),
        ("", "limits.phase_margin.min = 30", "add `pid`"),
        ("", 'interpolation.output = "linaer"', "Did you mean 'linear'?"),
        ("", 'model.method = "arxx"', "model.method: 'arxx' is not a choice. Did you mean 'arx'?"),
        (
            "",
            'model = { method = "arx", dead_tme = "1s" }',
            "model.dead_tme: unknown key. Did you mean 'dead_time'?",
        ),
        ("", 'disturbances = "x"', "must be a list"),
        ("", 'timezone = "UTC"', "It belongs at the top of the file"),
        ("", 'running.tag = "flow"', "give `above`, `below` or both"),
        ('timezone = "Europe/Berln"', "", "Did you mean 'Europe/Berlin'?"),
        ('[defaults]\nmax_gaps = "1h"', "", "defaults.max_gaps: unknown key. Did you mean 'max_gap'?"),
        ('[sources.b]\ntype = "csv"', "", "sources.b.type: 'csv' is not a choice"),
        ('[sources.b]\ntype = "file"\npth = "x"', "", "sources.b.pth: unknown key. Did you mean 'path'?"),
        (
            "",
            '[assets.b]\nsource = "plnt"\ninput = "u"\noutput = "y"',
            "no source 'plnt'. Did you mean 'plant'?",
        ),
        ("", '[assets.b]\nsource = "plant"\ninput = "u"', "assets.b.output: this key is needed"),
        ("horizon = 30d", "", "go in quotes"),
        ('[sources.b]\npath = "C:\\exports\\x.csv"', "", "single quotes"),
        ('[sources.b]\ntype = "file"\npath = "D:\\temp\\new.csv"', "", "single quotes"),
        ('[report]\nfolder = "D:\\reports"', "", "single quotes"),
        ("", 'start = "01.12.2026"', "start: '01.12.2026' is not a date or time. Write it as 2025-03-14"),
        ("", 'start = "2026-13-01"', "start: '2026-13-01' is not a date or time"),
        ("", "start = 20261201", "start: 20261201 is not a date or time"),
        ('[sources.b]\ntype = "file"\npath = "x"\nstart = 2026', "", "sources.b.start: 2026 is not a date"),
        ('[email]\nhost = "h"\nsender = "a@b.c"\nto = "a@b.c; d@b.c"', "", "several addresses as a list"),
        ('[email]\nhost = "h"\nsender = "a@b.c"\nto = []', "", "email.to: the list is empty"),
    ],
)
def test_a_mistake_gets_one_message_that_names_it_and_the_remedy(loaded, before, after, message):
    with pytest.raises(UsageError) as error:
        loaded(before + SITE + after)
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_all_mistakes_are_listed_at_once(loaded):
    with pytest.raises(UsageError, match="has 2 problems"):
        loaded('horizon = "soon"' + SITE + "colour = 1")


@pytest.mark.parametrize(
    "saved",
    [
        SITE.encode("utf-8-sig"),
        SITE.replace("\n", "\r\n").encode("utf-16"),
        SITE.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + SITE.encode("utf-16-be"),
        SITE.replace("\n", "\r").encode(),
        ("# 20 °C" + SITE).encode("cp1252"),
    ],
)
def test_the_file_reads_the_same_however_an_editor_saved_it(loaded, saved):
    assert loaded(saved) == loaded(SITE)


def test_a_file_of_mixed_encodings_is_refused(loaded):
    with pytest.raises(UsageError, match="Save the file again as UTF-8"):
        loaded(("# ü\n" * 30 + SITE).encode() + "# °C".encode("cp1252"))


def test_a_missing_file_points_to_init(tmp_path):
    with pytest.raises(UsageError, match="monitor init"):
        load(tmp_path / "monitor.toml")


def test_only_tags_and_model_make_an_assets_identity(loaded):
    def identity(extra):
        return loaded(SITE + extra).assets["Kühler 1"].identity

    assert identity('limits.gain.max = 2\ndelay = "1h"\ninterpolation.output = "linear"') == identity("")
    assert identity('model.method = "arx"') != identity("")
    assert identity('disturbances = ["d"]') != identity("")
