import pytest

from tools.benchmarks import campaign

pytestmark = pytest.mark.long


@pytest.mark.parametrize("first_seed", [10, 20])
def test_dives_with_faults_break_no_promise(first_seed):
    plans = map(campaign.draw, range(first_seed, first_seed + 10))
    outcomes = [campaign.judge(plan) for plan in plans if plan.is_within_limits]
    assert len(outcomes) > 5 and not [outcome.breaches for outcome in outcomes if outcome.breaches]
    assert any(kind == "failsafe" for outcome in outcomes for _, kind, _ in outcome.events)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(40357, id="it sinks too slowly to seem heavy"),
        pytest.param(40012, id="it is slow to stop its descent"),
        pytest.param(40311, id="it capsizes at the surface"),
        pytest.param(20905, id="it sank before its depth froze"),
        pytest.param(20336, id="it floods after it has disarmed"),
        pytest.param(20253, id="its DVL is turned and it is tilted"),
        pytest.param(20349, id="its model is too rough to blame a thruster"),
        pytest.param(22478, id="it is let go in a chop"),
    ],
)
def test_a_hard_dive_breaks_no_promise(seed):
    assert campaign.judge(campaign.draw(seed)).breaches == {}
