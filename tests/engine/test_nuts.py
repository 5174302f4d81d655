"""Sampling, checking and retrying on a model of their own, whose posterior is Student's t."""

import threading
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import premature_hier as ph
from premature_hier.engine.compile import Program, Source, compiled_model
from premature_hier.engine.diagnostics import LONGEST, check_sampler, sample_until_converged
from premature_hier.engine.nuts import Run, Sampler, Target, as_dataset, doubled, draw
from premature_hier.jobs import Stopped, run_stoppable

Y = np.random.default_rng(1).normal([[0], [3], [9]], 2, (3, 12))
NAMES = ["a", "b", "c"]
RUN = Run(cores=2)
FREEDOM = Y.size - len(Y)
SD = np.sqrt(Y.var(1).sum() * Y.shape[1] / FREEDOM)


@pytest.fixture(scope="module")
def target():
    program = Program(compiled_model(Source(Path(__file__).with_name("means.stan"))))
    return Target(program, {"P": 3, "N": 12, "y": Y}, {"mean": "m", "sd": "s"})


def from_starts(target, sampler, seed=1):
    return draw(target, np.tile([*Y.mean(1), 0], (sampler.chains, 1)), sampler, seed, RUN)


def posterior(draws):
    return as_dataset(draws.parameters, {"mean": ["population"]}, population=NAMES)


def checked(draws, sampler=None):
    return check_sampler(draws, sampler or Sampler(), posterior(draws), "less")


@pytest.fixture(scope="module")
def draws(target):
    return from_starts(target, Sampler())


def test_the_chains_reach_the_exact_posterior(draws):
    assert checked(draws).diagnostics.converged
    exact = stats.t(FREEDOM, Y.mean(1), SD / np.sqrt(12)).ppf([[0.1], [0.5], [0.9]])
    found = posterior(draws)["mean"].quantile([0.1, 0.5, 0.9], ["chain", "draw"])
    np.testing.assert_allclose(found, exact, atol=0.06)


def test_r_hat_and_effective_draws_are_arvizs(draws):
    mean = draws.parameters["mean"].round(1)  # with many ties
    mean[0, :, 1] *= 1.1
    table = checked(replace(draws, parameters={"mean": mean})).mixing
    mean = np.moveaxis(mean, 2, 0)
    np.testing.assert_allclose(table["r_hat"], array_stats.rhat(mean))
    np.testing.assert_allclose(table["ess_bulk"], array_stats.ess(mean, method="bulk"))


def test_chains_that_end_together_leave_warnings_switched_on(target, monkeypatch):
    """Both enter CmdStanPy's `catch_warnings`, and the first to enter is the first to leave."""
    monkeypatch.setenv("PREMATURE_HIER_CORES", "2")
    both, loadtxt, entered = threading.Barrier(2), np.loadtxt, []

    def in_step(*arguments, **options):
        entered.append(threading.current_thread())
        both.wait(30)
        time.sleep(0.2 * (entered[0] is not threading.current_thread()))
        return loadtxt(*arguments, **options)

    before = list(warnings.filters)
    monkeypatch.setattr(np, "loadtxt", in_step)
    from_starts(target, Sampler(chains=2, draws=20))
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("statistic", "count", "value", "kinds"),
    [
        ("diverging", 4, True, []),
        ("diverging", 5, True, ["divergences"]),
        ("tree_depth", 41, 10, ["tree_depth"]),
        ("energy", 500, 0.0, ["bfmi"]),
    ],
)
def test_the_samplers_statistics_are_checked(draws, statistic, count, value, kinds):
    changed = draws.statistics[statistic].copy() * (statistic != "diverging")
    changed[0, :count] = value
    found = checked(replace(draws, statistics=draws.statistics | {statistic: changed}))
    assert found.diagnostics.flagged["kind"].tolist() == kinds


def test_a_stray_chain_is_traced_to_its_population(draws):
    mean = draws.parameters["mean"].copy()
    mean[0, :, 1] -= 5
    found = checked(replace(draws, parameters=draws.parameters | {"mean": mean}))
    assert found.diagnostics.problems[0].startswith("The chains disagree about b (R-hat")


def test_doubled_chains_go_on_from_where_they_ended(target):
    first = from_starts(target, Sampler())
    longer = doubled(first, Sampler(), 2, RUN)
    mean, step_size = longer.parameters["mean"], longer.statistics["step_size"]
    np.testing.assert_array_equal(mean[:, :500], first.parameters["mean"][:, 1::2])
    np.testing.assert_allclose(step_size[:, -1], step_size[:, 0], rtol=1e-5)
    exact = stats.t(FREEDOM, Y.mean(1), SD / np.sqrt(12)).ppf([[0.1], [0.5], [0.9]])
    later = np.quantile(mean[:, 500:], [0.1, 0.5, 0.9], (0, 1))
    np.testing.assert_allclose(later, exact, atol=0.08)

    tiny = first.statistics | {"step_size": np.full_like(step_size, 1e-9)}
    still = doubled(replace(first, statistics=tiny), Sampler(draws=10), 2, RUN)
    for name, values in still.parameters.items():
        np.testing.assert_allclose(values[:, -1], first.parameters[name][:, -1], atol=1e-4)


def mended(target, fault, retry=True):
    """Return the settings of each attempt, and the last checks. `fault` spoils the draws."""
    attempts = []

    def sample(sampler, seed, failed):
        attempts.append(sampler)
        return from_starts(target, sampler, seed)

    def check(draws, sampler):
        spoilt = fault(draws, sampler)
        return checked(spoilt, sampler)._replace(
            chains=replace(draws, statistics=spoilt.statistics)
        )

    longest = LONGEST if retry else 1
    return attempts, sample_until_converged(sample, check, Sampler(), 1, RUN, longest)


def sticky(until):
    def fault(draws, sampler):
        mean = draws.parameters["mean"]
        mean = mean if sampler.thin >= until else np.repeat(mean[:, ::50], 50, 1)
        return replace(draws, parameters=draws.parameters | {"mean": mean})

    return fault


@pytest.mark.parametrize(
    ("until", "retry", "thin"), [(1, True, 1), (4, True, 4), (4, False, 1), (99, True, LONGEST)]
)
def test_chains_that_only_lack_effective_draws_are_continued(target, until, retry, thin):
    attempts, found = mended(target, sticky(until), retry)
    assert (len(attempts), found.sampler.thin) == (1, thin)
    assert found.diagnostics.converged == (thin >= until)
    assert (f"run {thin} times as long" in "".join(found.diagnostics.notes)) == (thin > 1)


@pytest.mark.parametrize(
    ("retry", "shares", "again"),
    [
        (True, [0.01] * 4, True),
        (False, [0.01] * 4, False),
        (True, [0.1] * 4, False),
        (True, [1, 0, 0, 0], True),
    ],
)
def test_a_run_that_diverged_gets_a_safer_one_unless_past_mending(target, retry, shares, again):
    def diverging(draws, sampler):
        rough = (np.arange(1000) < 1000 * np.c_[shares]) & (sampler.adapt_delta < 0.95)
        return replace(draws, statistics=draws.statistics | {"diverging": rough})

    attempts, found = mended(target, diverging, retry)
    assert (len(attempts), found.diagnostics.converged) == (1 + again, again)


def test_stans_errors_are_explained_in_a_line(target):
    with pytest.raises(ph.StanError, match=r"Stan stopped .*variable name=y.*doctor") as caught:
        from_starts(replace(target, data=target.data | {"N": 5}), Sampler(chains=1))
    assert "\n" not in str(caught.value)
    with pytest.raises(ph.StanError, match=r"could not start.*priors' ages"):
        from_starts(replace(target, data=target.data | {"y": Y * 1e200}), Sampler(chains=1))


def test_stopping_a_job_kills_its_chains_and_no_others(target, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "2")
    stops, ended = [threading.Event(), threading.Event()], {}

    def job(place):
        endless = Sampler(chains=1, draws=10**6, thin=1000)
        with pytest.raises(Stopped) as stopped:
            run_stoppable(lambda: from_starts(target, endless, seed=700 + place), stops[place])
        ended[place] = stopped.type

    def running():
        words = (word for child in psutil.Process().children() for word in child.cmdline())
        return sorted(word for word in words if word.startswith("seed=70"))

    threads = [threading.Thread(target=job, args=[place]) for place in (0, 1)]
    try:
        for thread in threads:
            thread.start()
        while len(running()) < 2 and all(thread.is_alive() for thread in threads):
            time.sleep(0.05)
        stops[0].set()
        threads[0].join(30)
        assert (running(), list(ended)) == (["seed=701"], [0])
    finally:
        for stop, thread in zip(stops, threads, strict=True):
            stop.set()
            thread.join(30)
    assert (running(), list(ended)) == ([], [0, 1])
