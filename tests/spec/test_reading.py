import codecs

import pytest

import statespace
from statespace import LimitError, SpecError, SpecWarning
from tests.support.checks import assert_covers

PUMP = """\
name: Pompe à chaleur
parameters:
  lam: 2e-3
states:
  running: up
  stopped: down
transitions:
  - {from: running, to: stopped, rate: lam}
  - {from: stopped, to: running, rate: 1 / 8 h}
"""


def assert_is_the_pump(path):
    assert_covers(statespace.load(path).unavailability(), 2 / 127, reference_error=1e-16)


@pytest.mark.parametrize(
    "data",
    [
        PUMP.encode(),
        codecs.BOM_UTF8 + PUMP.replace("\n", "\r\n").encode(),
        codecs.BOM_UTF16_LE + PUMP.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + PUMP.encode("utf-16-be"),
        f"```yaml\n{PUMP}```\n".replace(": ", ":\u00a0").replace("  ", "\u00a0 ").encode(),
    ],
    ids=["utf-8", "notepad", "utf-16-le", "utf-16-be", "pasted"],
)
def test_encodings(tmp_path, data):
    (tmp_path / "pump.yaml").write_bytes(data)
    assert_is_the_pump(tmp_path / "pump.yaml")


def test_windows_1252_is_read_with_a_warning(tmp_path):
    (tmp_path / "pump.yaml").write_bytes(PUMP.encode("cp1252"))
    with pytest.warns(SpecWarning, match="pump.yaml:1: .*Windows-1252"):
        assert statespace.load(tmp_path / "pump.yaml").name == "Pompe à chaleur"


@pytest.mark.parametrize(
    "changes",
    [
        {"running": "on", "stopped": "off"},
        {"running": "null", "stopped": "010"},
        {"running": "up", "stopped": "down"},
        {"running": "down", "stopped": "up"},
        {"running": "Both units OK", "stopped": "Failed (waiting)"},
        {"running": "работа", "lam": "λ"},
        {"stopped": "lam"},
        {"lam": "lambda"},
        {"lam": "t"},
        {"states": "States", ": down": ": DOWN", "rate": "Rate"},
        {"- {from: running, to: stopped,": "- {<<: &a {from: running, to: stopped},"},
    ],
    ids=str,
)
def test_names_are_the_text_as_typed(spec_file, changes):
    text = PUMP
    for old, new in changes.items():
        text = text.replace(old, new)
    assert_is_the_pump(spec_file(text))


@pytest.mark.parametrize(
    ("old", "new", "pattern"),
    [
        ("to: stopped", "to: stoped", r":8: there is no state 'stoped'. Did you mean 'stopped'\?"),
        ("transitions", "transitons", r":7: unknown key 'transitons'.*'transitions'"),
        ("rate: lam", "rate:lam", r":8: .*space after the colon"),
        ("rate: lam", "rate: lamb", r":8: unknown name 'lamb'. Did you mean 'lam'"),
        ("rate: lam", "rate: -lam", r":8: the rate '-lam' is negative"),
        ("rate: lam", "rate: inf", r":8: .*infinite"),
        ("rate: lam", "rate: [1, 2]", r":8: .*not a list"),
        ("rate: lam", "rate: min(lam, 1)", r':8: .*quotes: rate: "min\(lam, 1\)"'),
        ("rate: lam", "rate: 0,002", r":8: .*decimal point"),
        ("rate: lam", "rate: lam, after: 1", r":8: .*both 'rate' and 'after'"),
        (", rate: lam", "", r":8: .*no 'rate'"),
        ("1 / 8 h", "8 h", r":9: .*is a time, but a rate belongs here"),
        ("1 / 8 h", "lam * 8 h", r":9: .*is a time"),
        ("to: stopped", "to: {stopped: 0.8, running: 0.1}", r":8: .*sum to 0.9"),
        ("to: stopped", "to: {stopped: 1.5, running: -0.5}", r":8: .*from 0 to 1"),
        ("to: stopped", "to: [stopped]", r":8: 'to' is one state"),
        ("stopped: down", "stopped: broken", r":6: .*Write 'up' or 'down'"),
        ("stopped: down", "stopped: down\n  running: down", r":7: 'running' is given twice.*5"),
        ("2e-3", "2 * x\n  x: lam", r":[34]: .*circular"),
        ("2e-3", "!!python/name:os.system", r":3: .*tag"),
        ("  lam", "\tlam", r":3: .*tab"),
        ("rate: lam}", "rate: lam", r":8: .*Close each"),
        ("name:", "version: 2\nname:", r":1: format version '2'"),
        ("name:", "time_unit: huor\nname:", r":1: .*not a time unit"),
        ("name:", "up: running\nname:", r":1: 'up' belongs with"),
        ("name:", "initial: runing\nname:", r":1: .*Did you mean 'running'"),
        ("name:", "measures: {a: mtf()}\nname:", r":1: .*Did you mean 'mt"),
        ("name:", "measures: {a: b, b: a}\nname:", r":1: .*circular"),
        ("name:", "requirements: [mttf() + 1]\nname:", r":1: .*is no condition"),
        ("name:", "rewards: {c: [{event: fix, amount: 1}]}\nname:", r":1: no event is called"),
        ("name:", "measures: [mttr()]\nname:", r":1: .*Did you mean 'mean_down_time'"),
        ("1 / 8 h", "1 / 2 d", r":9: .*Did you mean the unit 'day'"),
        ("2e-3", "exponential(mean=500 h)", r":8: .*is a distribution.*'after'"),
        ("running: up\n  stopped: down", "[running, stopped]", r":5: 'states' is a list"),
        ("running: up\n  stopped", "- running: up\n  - stopped", r":5: 'states' is a list"),
        ("states:", "---\nstates:", r":5: a second document"),
    ],
)
def test_one_mistake_gets_one_message(spec_file, old, new, pattern):
    with pytest.raises(SpecError, match="spec.yaml" + pattern) as caught:
        statespace.load(spec_file(PUMP.replace(old, new)))
    assert "\n" not in str(caught.value) or "rate:lam" in new or "1.5" in new


def test_all_mistakes_are_reported_at_once_in_order(spec_file):
    text = PUMP.replace("name", "nmae").replace("2e-3", "2e-3\n  mu: 1 / 0")
    text = text.replace("to: stopped", "to: stoped").replace("1 / 8 h", "8 h")
    with pytest.raises(SpecError) as caught:
        statespace.load(spec_file(text + "measures:\n  r: reliability(1 FIT)\n"))
    lines = [line.split(":")[1] for line in str(caught.value).splitlines()]
    assert lines == ["1", "4", "9", "10", "12"]


@pytest.mark.parametrize(
    ("text", "pattern"), [("# nothing\n", "empty"), ("- a\n", "mapping"), ("a: \x01", "control")]
)
def test_files_that_are_no_spec(spec_file, text, pattern):
    with pytest.raises(SpecError, match=f":1: .*{pattern}"):
        statespace.load(spec_file(text))


def test_a_missing_file_gets_a_suggestion(spec_file):
    with pytest.raises(SpecError, match=r"no such file.*pump\.yaml"):
        statespace.load(spec_file(PUMP, "pump.yaml").with_suffix(""))


def test_aliases_cannot_blow_up(spec_file):
    lines = [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 20)]
    with pytest.raises(LimitError, match="aliases"):
        statespace.load(spec_file("\n".join(["a0: &a0 x", *lines])))


@pytest.mark.parametrize(
    "spec",
    [
        {"parameters": {"a0": 1} | {f"a{k + 1}": f"[a{k}, a{k}] * 2" for k in range(60)}},
        {"measures": {f"a{k}": f"a{k + 1} + 1" for k in range(999)} | {"a999": 1}},
        {"parameters": {"lam": "1e-999"}},
    ],
    ids=["doubling lists", "a long chain of measures", "a number that would become 0"],
)
def test_expressions_cannot_blow_up(spec):
    with pytest.raises(LimitError, match="past the limit"):
        statespace.load(spec)


def test_a_bare_number_may_be_a_rate_inside_a_product(spec_file):
    assert_is_the_pump(spec_file(PUMP.replace("rate: lam", "rate: lam^2 * 500 h")))


def test_settings_replace_parameters_and_those_that_depend_on_them(spec_file):
    path = spec_file(PUMP.replace("lam: 2e-3", "lam: 1 / life\n  life: 1"))
    assert_covers(statespace.load(path, life="2 day").mttf(), 48)
    with pytest.raises(SpecError, match=r"no parameter 'lief'\. Did you mean 'life'"):
        statespace.load(path, lief=1)
