from lslgraph.runtime.graph.format import Restart
from lslgraph.runtime.supervisor.restart_budget import RestartBudget


def test_back_off_doubles_to_a_cap_and_a_steady_run_resets_it():
    budget = RestartBudget(Restart(max=100, within=60))
    assert [budget.delay(0, ran_for=0) for _ in range(9)] == [0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]
    assert budget.delay(0, ran_for=10) == 0


def test_the_limit_counts_only_restarts_within_the_window():
    budget = RestartBudget(Restart(max=2, within=60))
    assert [budget.delay(now, ran_for=10) for now in (0, 30, 61, 62)] == [0, 0, 0, None]


def test_never():
    assert RestartBudget(Restart(max=0, within=60)).delay(0, ran_for=10) is None
