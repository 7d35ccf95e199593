"""All that is public, which must keep working for good. The manual names each part of it.

A new name goes here and into the manual only if it is meant to stay.
"""

import inspect
import re
from pathlib import Path

import pytest
import typer

import statespace
from statespace.cli.main import _application
from statespace.distributions.functions import FUNCTIONS
from statespace.forms.registry import COMPANIONS, form_named
from statespace.measures.table import MEASURES

DOCS = Path(__file__).parents[1] / "docs"

NAMES = """AccuracyError Distribution LimitError Model Requirement Result SpecError SpecWarning
    StatespaceError __version__ compare from_networkx load"""
CALLS = {
    "load": "spec tolerance max_states parameters",
    "from_networkx": "graph options",
    "compare": "models measures",
    "Model.check": "",
    "Model.draw": "path numbers shade group_by likeliest",
    "Model.evaluate": "expression",
    "Model.optimize": "minimize maximize over subject_to workers scheduler",
    "Model.report": "path",
    "Model.requirements": "",
    "Model.sensitivity": "measures by workers scheduler",
    "Model.simulate": "seed tolerance budget workers scheduler",
    "Model.solve": "",
    "Model.sweep": "vary measures workers scheduler",
    "Model.uncertainty": "measures samples seed workers scheduler",
    "Distribution.plot": "function times ax",
}
OF_A_LAW = """ageing cdf decay_rate density equilibrium exponential_bound exponential_distance
    hazard mean moment quantile std survival"""
OF_ANY_MODEL = f"""{OF_A_LAW} availability discounted_reward failure_frequency failures
    mean_availability mean_down_time mean_unavailability mean_up_time mission_reliability mtbf mttf
    nines outage probability reliability residual_outage reward reward_rate reward_until time_to
    unavailability unreliability uptime_offset empirical erlang exponential fixed gamma gompertz
    lognormal mixture normal sum uniform weibull crossing_rate gram_charlier poisson_limit"""
OF_SOME_FORMS = """failures_cdf recoverable_availability renewal_bounds spares completion_time
    efficiency best_interval best_removal best_uptime cost_per_uptime cost_rate discounted_cost
    profit_rate replacement_threshold"""
SPEC_KEYS = """version name description time_unit parameters up initial environment labels rewards
    measures requirements uncertainty when rate event amount states transitions from to after clock
    probability holding birth_death max birth death variables min values rules set components count
    failure_rate life repair_rate repair active standby_factor detected test_interval common_cause
    common_cause_detected crews discipline while_down renewal first_life catastrophe_rate task work
    detected_rate hidden_rate check policy age_replacement inspection block_replacement
    imperfect_maintenance repair_degree wear_threshold age planned income time cost interval signal
    detection renew_every parts delay renew_probability age_reduction replace_every replacement
    age_factor hazard_factor choices step drift variance hazard_slope renew_at threshold crossing"""

SOURCE, MEASURE, QUERY = "--set --up --max-states", "-m --measure", "-p --property --properties"
EFFORT, OUTPUT = "--tolerance --seed --budget --workers --scheduler", "-o --output"
STUDY = f"{SOURCE} {OUTPUT} --json --csv --tolerance --workers --scheduler"
FLAGS = {
    "solve": f"{SOURCE} {MEASURE} {QUERY} {EFFORT} --json --csv",
    "report": f"{SOURCE} {QUERY} {EFFORT} {OUTPUT}",
    "draw": f"{SOURCE} {OUTPUT} --numbers --shade --group-by --likeliest",
    "check": f"{SOURCE} {QUERY} --json",
    "simulate": f"{SOURCE} {MEASURE} {EFFORT} --json",
    "sweep": f"{STUDY} {MEASURE} {QUERY} --vary",
    "optimize": f"{STUDY} --minimize --maximize --over --subject-to",
    "sensitivity": f"{STUDY} {MEASURE} {QUERY} --by",
    "uncertainty": f"{STUDY} {MEASURE} {QUERY} --samples --seed",
    "compare": f"{MEASURE} {OUTPUT} --set --json --csv --tolerance --max-states",
    "export": f"{SOURCE} {OUTPUT}",
    "new": "",
    "schema": "",
}

# The user's own names here all start with a capital.
SPEC = """
    name: Unit
    parameters: {Lam: 0.01}
    states: {Works: up, Broken: down}
    transitions: [{from: Works, to: Broken, rate: Lam}, {from: Broken, to: Works, rate: 1}]
    measures: {Life: mttf()}
    requirements: {Lasts: Life > 10}
    uncertainty: {Lam: "uniform(low=0.01, high=0.02)"}
"""
MODEL, RESULT = "name kind time_unit states transitions", "value error method unit"
FIELDS = {
    "solve": f"model {MODEL} measures {RESULT} requirements condition verdict measured warnings",
    "check": f"""model {MODEL} structure up_states down_states absorbing count names
        closed_class_count closed_classes transient_states unreachable_states unused_parameters
        warnings""",
    "sweep --vary Lam=1,2": f"model {MODEL} complete points parameters measures {RESULT} "
    "requirements",
    "optimize --maximize Life --over Lam=1:2 --subject-to Life>0": f"""model {MODEL} complete
        feasible best best_error {RESULT} note maintenance_pays never present gain relative_gain
        conditions verdict measured points_tried""",
    "sensitivity": f"""model {MODEL} parameters measures {RESULT} derivative elasticity
        derivative_error elasticity_error derivative_method""",
    "uncertainty --samples 64": f"""model {MODEL} complete samples failed seed parameters measures
        mean std p05 median p95 errors method unit importance rank_correlation requirements
        condition probability error""",
    "compare SPEC": f"models {MODEL} measures {RESULT} requirements",
}


def pinned(found, words, *pages):
    assert sorted(set(found)) == sorted(set(words.split()))
    paths = [DOCS / page for page in pages] or DOCS.glob("*.md")
    code = " ".join(re.findall(r"`+([^`]+)`+", "".join(p.read_text("utf-8") for p in paths)))
    assert set(words.split()) - set(re.findall(r"[\w-]+", code)) == set(), "not in the manual"


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def keys(data):
    if isinstance(data, dict):
        yield from data
    if isinstance(data, dict | list):
        for value in data.values() if isinstance(data, dict) else data:
            yield from keys(value)


def test_names_and_arguments():
    pinned(statespace.__all__, NAMES, "python.md")
    for name, arguments in CALLS.items():
        owner, _, own = name.rpartition(".")
        found = inspect.signature(getattr(getattr(statespace, owner, statespace), own)).parameters
        assert [each for each in found if each != "self"] == arguments.split(), name


def test_attributes(spec_file):
    model = statespace.load(spec_file(SPEC))
    methods = " ".join(name[6:] for name in CALLS if name.startswith("Model."))
    pinned(public(model), f"{methods} graph name states time_unit transitions {OF_ANY_MODEL}")
    pinned(public(model.outage()), f"plot {OF_A_LAW}")
    pinned(public(model.mttf()), f"{RESULT} note tolerance accurate", "python.md")
    pinned(public(model.requirements()["Lasts"]), "condition verdict measured", "python.md")
    uncertain = model.uncertainty(samples=64, workers=1)
    for outcome, own in [
        (model.sweep({"Lam": [1, 2]}), "parameters measures requirements failures"),
        (model.optimize(maximize="Life", over={"Lam": (1, 2)}), "best value never gain"),
        (model.sensitivity(), "measures derivative elasticity"),
        (uncertain, "measures requirements parameters"),
        (statespace.compare([model, model]), "measures requirements"),
    ]:
        pinned(public(outcome), f"{own} save plot problems", "studies.md")
    spread = "mean std p05 median p95 importance correlation samples"
    pinned(public(uncertain.measures["Life"]), spread, "studies.md")


def test_functions_and_keys_of_a_spec(command):
    own = [name for key in COMPANIONS for name in form_named(key).functions]
    pinned([*MEASURES, *FUNCTIONS, *own], f"{OF_ANY_MODEL} {OF_SOME_FORMS}")

    def named(part):
        yield from part.get("properties", ()) if isinstance(part, dict) else ()
        for value in part.values() if isinstance(part, dict) else part:
            yield from named(value) if isinstance(value, dict | list) else ()

    pinned(named(command("schema").json), SPEC_KEYS)


def test_flags():
    commands = typer.main.get_command(_application([])).commands
    pinned(commands, " ".join(FLAGS), "commands.md")
    for name, flags in FLAGS.items():
        found = [flag for each in commands[name].params for flag in each.opts if flag[0] == "-"]
        pinned(found, flags, "commands.md")


@pytest.mark.parametrize("line", FIELDS, ids=lambda line: line.split()[0])
def test_json_fields(line, command, spec_file):
    path = spec_file(SPEC, "Unit.yaml")
    name, *rest = [path if word == "SPEC" else word for word in line.split()]
    found = [key for key in keys(command(name, path, *rest, "--json").json) if key[0].islower()]
    pinned(found, FIELDS[line], "commands.md")
