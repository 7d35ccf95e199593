"""The modelling language, on models with closed forms."""

from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

import statespace
from statespace.errors import LimitError, SpecError
from tests.support.checks import assert_covers
from tests.support.prism import answer, storm

EXAMPLE = Path(__file__).parents[2] / "specs" / "pump_station.prism"
UNIT = """
    const double lam = 0.001;
    module Unit
      ok : bool init true;
      [fail] ok -> lam : (ok'=false);
      []    !ok -> 0.1 : (ok'=true);
    endmodule
"""


@pytest.fixture
def model(spec_file):
    return lambda text, name="model.prism": spec_file(f"ctmc {text}", name)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("22/7", Fraction(22, 7)),
        ("10-4-3", 3),
        ("2+3*4", 14),
        ("8/4/2", 1),
        ("-2^2", 4),
        ("2*3^2", 18),
        ("pow(2, -2)", 0.25),
        ("min(4, 2, 3) + max(1, 7)", 9),
        ("floor(0.29*100)", 29),
        ("ceil(-0.5) + func(ceil, 1.2)", 2),
        ("round(-1.5) + round(2.5)", 2),
        ("mod(-1, 3)", 2),
        ("floor(log(1000, 10)) + ceil(log(125, 5))", 6),
        ("log(2, 4)", 0.5),
        ("1e12 * (1 - 0.999999999999)", 1),
        ("false ? 1 : true ? 2 : 3", 2),
        ("!1=2 ? 1 : 5", 1),
        ("true | true & false ? 1 : 5", 1),
        ("true | false <=> false ? 1 : 5", 5),
        ("false => false <=> false ? 1 : 5", 1),
        ("false => false => false ? 1 : 5", 5),
        ("1 < 2 = true ? 1 : 5", 1),
        ("1 = 0 ? 1/0 : .5", 0.5),
    ],
)
def test_constants_are_exact(model, expression, value):
    path = model(f"const double v = {expression}; {UNIT}")
    assert statespace.load(path).evaluate("v").value == float(value)


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("round(x/2) = 2", 2),
        ("x>0 & floor(log(x, 2)) = 3", 2),
        ("mod(x-1, 4) = 3", 3),
        ("x/4 > 2", 1),
        ("x>4 => x=7", 6),
        ("x>4 <=> x>6", 8),
        ("(x<2 ? 7 : x) = 7", 3),
        ("pow(x, 2) < 10 & x != 1", 3),
    ],
)
def test_guards_over_states(model, condition, count):
    path = model(f"""
        module Ring x : [0..9]; [] true -> (x'=mod(x+1, 10)); endmodule
        module Counter [tick] {condition} -> 1 : true; endmodule
        rewards [tick] true : 10; endrewards
    """)
    assert_covers(answer(path, "R=? [S]"), count)


def test_synchronised_rates_multiply_over_every_pair_of_updates(model):
    path = model("""
        module A a : [0..2]; [go] a=0 -> 2 : (a'=1) + 3 : (a'=2); endmodule
        module B b : [0..2]; [go] b=0 -> 5 : (b'=1); [go] b=0 -> 7 : (b'=2); endmodule
        rewards true : 1; endrewards
    """)
    assert_covers(answer(path, "P=? [F a=2 & b=1]"), mpmath.mpf(15) / 60)
    assert_covers(answer(path, 'R=? [F "deadlock"]'), mpmath.mpf(1) / 60)


def test_a_module_that_can_never_take_an_action_blocks_it(model):
    path = model(f"const n = 0; {UNIT} module Lock [fail] n>0 -> 1/n : true; endmodule")
    assert statespace.load(path).states == 1
    assert statespace.load(path, n=1).states == 2


def test_formulas_are_expanded_before_renaming(model):
    path = model("""
        const double first = 1; const double second = 3; const double third = 7;
        formula speed = first; formula ready = x=0;
        module A x : [0..1]; [a] ready -> speed : (x'=1); [] !ready -> (x'=0); endmodule
        module B = A [x=y, first=second, a=b] endmodule
        module C = B [y=z, second=third, b=c] endmodule
    """)
    assert_covers(answer(path, "S=? [ready & y=0 & z=0]"), mpmath.mpf(1) / (2 * 4 * 8))


def test_globals_old_keywords_and_constants_in_any_order(spec_file):
    text = """
        stochastic
        const top = twice + 1; formula twice = 2 * n; const int n; rate mu = 2;
        global q : [0..top];
        module In  [] q<top -> (q'=q+1); endmodule
        module Out served : int; [] q>0 -> mu : (q'=q-1); endmodule
    """
    assert_covers(answer(spec_file(text, "q.sm"), "S=? [q=0]", n=1), mpmath.mpf(8) / 15)


def test_rewards_on_states_actions_loops_and_commands_with_no_action(model):
    path = model(f"""{UNIT}
        module Clock [tick] true -> 4 : true; endmodule
        rewards "a" ok : 2; true : 1; endrewards
        rewards [fail] true : 1000; [tick] !ok : 1; endrewards
        rewards "c" [] true : 10; endrewards
    """)
    down = mpmath.mpf(1) / 101
    assert_covers(answer(path, "R=? [S]"), 3 - 2 * down)
    assert_covers(answer(path, "R{2}=? [S]"), 1 - down + 4 * down)
    assert_covers(answer(path, 'R{"c"}=? [S]'), down)
    assert_covers(statespace.load(path).reward_rate("reward_2"), 1 + 3 * down)


def test_init_block(model):
    chain = "module M x : [0..1000000]; b : bool; [] x>0 -> 2 : (x'=x-1); endmodule"
    timed = f"{chain} rewards true : 1; endrewards"
    assert_covers(answer(model(f"{timed} init x=6 & b endinit"), "R=? [F x=0 & b]"), 3)
    random = model(f"{timed} formula start_probability = x/7; init x>2 & x<5 & !b endinit")
    assert_covers(answer(random, "R=? [F x=0]"), mpmath.mpf(3 * 3 + 4 * 4) / 14)
    assert_covers(answer(random, 'P=? [X "init"]'), mpmath.mpf(4) / 7)


def _resettable(cases, count):
    copies = "".join(f"module M{k} = M [x=x{k}] endmodule\n" for k in range(1, count))
    return f"module M x : [0..1] init 1; {cases} endmodule\n{copies}"


def test_exclusive_cases_do_not_multiply(model):
    """Forty modules with two cases each would be 2^40 commands."""
    path = model(_resettable("[flip] x=0 -> 1.1 : (x'=1); [flip] x>0 -> (x'=0);", 40))
    assert_covers(answer(path, "S=? [x39=0]"), 1 / (1 + mpmath.mpf("1.1") ** 40))


def test_too_many_combinations_are_past_a_limit(model):
    path = model(_resettable("[toss] true -> (x'=0) + (x'=1);", 40))
    with pytest.raises(LimitError, match=r"model.prism:1: the action 'toss' joins its 40 modules"):
        statespace.load(path)


@pytest.mark.parametrize("up", ['"fine"', "fine", "ok & true", "ok == true", "not (not ok)"])
def test_up_in_either_language(model, up):
    loaded = statespace.load(model(f'{UNIT} label "fine" = ok;'), up=up, lam="1 / 1e20 h")
    assert_covers(loaded.solve()["unavailability"], mpmath.mpf(10) ** -19)
    assert_covers(loaded.mttf(), 1e20)


@pytest.mark.parametrize("labels", ['label "up" = ok;', 'label "down" = !ok;'])
def test_labels_say_when_it_is_up(model, labels):
    loaded = statespace.load(model(f"{UNIT} {labels}\n// time_unit: minutes"))
    assert_covers(loaded.mttf(), 1000)
    assert loaded.time_unit == "min"


def test_a_constant_called_up_is_still_a_constant(model, command):
    path = model(f"const double up = 1; {UNIT}")
    assert statespace.load(path, up=5).evaluate("up").value == 5
    assert command("check", path, "--up", "ok", "--json").json["structure"]["down_states"] == 1


def test_without_up_it_gives_labels_and_rewards_and_warns_of_availability(model, command):
    path = model(f'{UNIT} label "broken" = !ok; rewards "jobs" [] true : 1; endrewards')
    assert list(statespace.load(path).solve()) == ["probability_broken", "jobs_rate"]
    assert "Add --up" in command("solve", path, "-m", "availability()").err
    assert not command("solve", path, "-m", "probability(broken)").err


def test_a_label_may_share_its_name(model, command):
    path = model(f'{UNIT} label "ok" = !ok; formula same = ok; label "same" = ok;')
    assert_covers(answer(path, 'S=? ["ok"]'), mpmath.mpf(1) / 101)
    assert_covers(answer(path, "S=? [ok]"), mpmath.mpf(100) / 101)
    (warning,) = command("check", path, "--json").json["warnings"]
    assert "write label_ok for the label" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("const int n;", "the constant 'n' has no value. Add --set n=VALUE."),
        ("const int n = 5/2;", "'n' is an int, but its value is 2.5"),
        ("const bool b = 1;", "'1' is a number, but a condition belongs here"),
        ("const lam = 2;", "'lam' is also defined at"),
        ("formula ok = true;", "'ok' is also defined at"),
        ("formula f = f + 1;", "the definition is circular"),
        ("formula f = ok + 1;", "'ok' in '+' is a condition"),
        ("formula f = lamb;", "unknown name 'lamb'. Did you mean 'lam'?"),
        ("formula f = sqrt(2);", "there is no function 'sqrt'"),
        ("formula f = pow(2);", "pow() takes 2, not 1"),
        ("formula f = 1 == 1;", "Write = to compare"),
        ("formula f = 1", "there is no ';' after '1'"),
        (f"formula f = {'(' * 500}1{')' * 500};", "nested past the limit of 100"),
        ('label "init" = ok;', 'there is a label "init" already'),
        ("global x : [3..1];", "x has the empty range [3..1]"),
        ("global x : [0..1] init 2;", "x cannot start at 2"),
        ("global x : [0..(ok ? 1 : 2)];", "the range of x depends on a variable"),
        ("global x : clock;", "a 'clock' variable is not supported"),
        ("module M [] true -> (ok'=false); endmodule", "the module 'M' cannot update 'ok'"),
        ("module M [] true -> -1 : true; endmodule", "the rate '-1' is negative"),
        ("module M x : [0..1]; [] true -> x'=1; endmodule", "unexpected '''"),
        ("module M x : [0..1]; [] true -> (x'=x+1); endmodule", "outside its range of 0 to 1"),
        ("module M x : [0..1];", "never closed. Add 'endmodule'"),
        ("module M = Unit [lam=lam] endmodule", "Rename ok too"),
        ("module M = Unit [ok=b, lam=mu] endmodule", "'lam' is renamed to 'mu', which is unknown"),
        ("module M = Unit [ok=b, lam=ok] endmodule", "'lam' is a number, but 'ok' is a condition"),
        ("module M = Units [ok=b] endmodule", "there is no module 'Units'"),
        (
            "global g : bool; module M [a] true -> (g'=true); endmodule "
            "module N = M [c=d] endmodule",
            "two modules update 'g' on the action 'a'",
        ),
        ("rewards [fial] true : 1; endrewards", "Did you mean 'fail'?"),
        (f"const double c = {'log(' * 20}2{', 2)' * 20};", "inside log() is past the limit"),
        ("system Unit endsystem", "'system ... endsystem' is not supported"),
        ("// time_unit: fortnight", "'fortnight' is not a time unit"),
    ],
)
def test_each_mistake_is_told_once_with_its_line(model, text, message):
    with pytest.raises(SpecError) as caught:
        statespace.load(model(f"{UNIT}{text}"))
    (line,) = str(caught.value).splitlines()
    assert "model.prism:8" in line
    assert message in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("// A game\nmdp", ":2: the model type 'mdp' is not supported"),
        ("dtmc", ":1: the model type 'dtmc' is not supported"),
        ("", "a model with no type is an 'mdp'"),
        ("ctmc init true endinit", "'init' holds in 2 states"),
        ("ctmc init false endinit", "no state satisfies 'init'"),
        ("ctmc init true endinit formula start_probability = 1;", "sums to 2"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(spec_file, command, text, message):
    outcome = command("check", spec_file(f"{text} module M x : bool; endmodule", "m.prism"))
    assert outcome.status == 2
    assert message in outcome.err


def test_all_mistakes_are_told_at_once(model, command):
    path = model("""
        const double a = 1 +;
        module M
          x : [0..2;
          [] x=0 -> a : (x'=1)
          [] x=1 -> b : (x'=2);
          [] x=2 -> 1/0 : (x'=0);
        endmodule
    """)
    lines = command("check", path).err.splitlines()
    assert [int(line.split(":")[1]) for line in lines] == [2, 4, 5, 6, 7]


def test_a_damaged_file_never_gives_a_traceback(spec_file):
    words = EXAMPLE.read_text().partition("\nctmc")[2].split(" ")
    refused = 0
    for cut in range(0, len(words), 3):
        for kept in (words[:cut], words[:cut] + words[cut + 1 :]):
            try:
                statespace.load(spec_file("ctmc" + " ".join(kept), "cut.prism"))
            except SpecError:
                refused += 1
    assert refused > len(words) / 4


@pytest.mark.parametrize(
    "query",
    [
        'S=? [ !"up" ]',
        'P=? [ F<=1000 !"up" ]',
        "P=? [ power U[100,900] a=1 ]",
        'R{"cost"}=? [ C<=1000 ]',
        'R{"cost"}=? [ I=50 ]',
        'R{"cost"}=? [ F !"up" ]',
    ],
)
def test_the_example_agrees_with_storm(query):
    (theirs,), states = storm(EXAMPLE, query)
    assert statespace.load(EXAMPLE).states == states
    assert_covers(answer(EXAMPLE, query), theirs, reference_error=1e-6)
