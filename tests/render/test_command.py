from fjtui.engine.catalogue import EFFORT_PARAMETERS
from fjtui.engine.scenario import Scenario
from fjtui.render.command import command_line
from tests.models import scenario_of


def test_the_line_gives_the_same_scenario():
    options = {
        "k": 2,
        "lam": "6 per min",
        "resequence": True,
        "speeds": [1, 0.5],
        "arrival_bucket": {"rate": 1.0, "burst": 5},
        "bursts": {"speeds": [1, 2], "transitions": [[0.9, 0.1], [0.5, 0.5]]},
    }
    scenario = Scenario.parse("thinning", options)
    line = command_line("sim", scenario)
    assert scenario_of(line.removeprefix("fj sim ")).values == scenario.values


def test_own_and_unused_options():
    scenario = Scenario.parse("single", {"lam": 0.5, "seed": 1, "general": "false"})
    own = {"over": ["k=1;2", "mu=1,2"], "sim": False}
    line = command_line("sweep", scenario, own, without=EFFORT_PARAMETERS)
    assert line == "fj sweep single --lam 0.5 --over 'k=1;2' --over mu=1,2"
