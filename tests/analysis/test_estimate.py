"""Tables from logs of play, and how logs are read."""

import io
from collections import Counter

import numpy as np
import pandas
import pytest
from crossed_games import crossed_case
from helpers import slow

from mmenv import Game, InputError, evaluate
from mmenv.agents import Mixture, TitForTat
from mmenv.analysis import best_response, estimate
from mmenv.experiments import rollout

GAME = Game.named("prisoners-dilemma", opening=True, horizon=15)
KIND = np.array([0.9, 0.3, 0.8, 0.4, 0.7])
HARSH = np.array([0.6, 0.1, 0.4, 0.2, 0.3])
TEXT = """subject,episode,round,action,other_action
ann,1,1,C,D
ann,1,2,D,D
ann,1,3,D,C
ann,2,1,C,C
bob,1,1,D,C
bob,1,2,C,D
"""
COUNTS = [[0, 0], [0, 1], [1, 0], [0, 1], [2, 1]]


@pytest.fixture
def log():
    return pandas.read_csv(io.StringIO(TEXT))


def side(sample, name="X"):
    return sample.log[sample.log.subject == name]


def test_a_small_log_by_hand(log):
    found = estimate(GAME, log)
    assert found.counts.tolist() == COUNTS
    assert found.unseen.tolist() == [True, False, False, False, False]
    np.testing.assert_allclose(found.table[:, 0], [0.5, 0, 1, 0, 2 / 3])
    assert (found.low[:4].max(), found.high[:4].min()) == (0, 1)
    assert found.to_frame().probability.isna().tolist() == [True] * 2 + [False] * 8
    assert estimate(GAME, log, seat=1).counts.tolist() == [COUNTS[i] for i in (0, 2, 1, 3, 4)]
    assert estimate(GAME, log, 0).counts.tolist() == [[3, 3]]
    assert estimate(GAME.replace(opening=False), log).counts.tolist() == COUNTS[:4]
    from_start = estimate(GAME.replace(opening=False, initial="DC"), log)
    assert from_start.counts.tolist() == [[0, 0], [0, 1], [3, 1], [0, 1]]


def counts_by_walking(game, seat, log):
    """From the labels of the rows, with no arithmetic of states."""
    counts = np.zeros((game.n_rows[seat], game.n_actions[seat]), int)
    rows = {}
    for state in range(game.n_states):
        known = tuple(game.history(state)[: game.memory[seat]])
        rows[game.environment_state(state), known] = game.row(state, seat)
    starts = {tuple(game.history(state)) for state in np.flatnonzero(game.initial_distribution())}
    for _, episode in log.groupby("episode"):
        history = list(*starts) if len(starts) == 1 else []
        for one in episode.itertuples():
            names = np.roll([one.action, *one.other_action.split("/")], seat)
            actions = tuple(own.index(name) for own, name in zip(game.actions, names, strict=True))
            stage = game.environment_states.index(one[4]) if game.environment_states else 0
            if len(starts) == 1 or len(history) >= game.memory[seat]:
                counts[rows[stage, tuple(history[: game.memory[seat]])], actions[seat]] += 1
            history.insert(0, actions)
    return counts


@pytest.mark.parametrize("seed", range(60))
def test_counts_in_crossed_games(seed):
    game, tables, *_ = crossed_case(seed)
    game = game.replace(horizon=6, discount=1)
    sample = rollout(game, tables, 30, seed)
    for seat, name in enumerate(sample.log.subject.unique()):
        log = side(sample, name)
        found = estimate(game, log.sample(frac=1, random_state=0), seat=seat)
        np.testing.assert_array_equal(found.counts, counts_by_walking(game, seat, log))


def test_an_estimate_goes_straight_into_exact_scores(log):
    found = estimate(GAME, side(rollout(GAME, KIND, 0.5, 4000)))
    exact = evaluate(GAME, KIND, TitForTat()).payoffs
    np.testing.assert_allclose(evaluate(GAME, found, TitForTat()).payoffs, exact, atol=0.03)
    assert best_response(GAME, found, 1).payoff == best_response(GAME, found.table, 1).payoff
    with pytest.warns(UserWarning, match="never came to 1 of the estimate's 5 rows, such as 'CC'"):
        best_response(GAME, estimate(GAME, log), 1)


def test_other_memories_give_tables_for_their_games():
    log = side(rollout(GAME, KIND, 0.5, 2000))
    exact = evaluate(GAME, KIND, 0.2).payoffs
    longer = estimate(GAME, log, memory=2)
    np.testing.assert_allclose(evaluate(longer.game, longer, 0.2).payoffs, exact, atol=0.05)
    shorter = estimate(GAME, log, memory=0)
    assert evaluate(GAME, shorter, 1).payoffs[1] == pytest.approx(3 * (log.action == "C").mean())
    with pytest.raises(InputError, match="initial is for a memory of 1"):
        estimate(GAME.replace(initial="CD"), log, memory=2)


@pytest.mark.parametrize("recall", ["all", "others"])
@pytest.mark.parametrize("seed", range(5))
def test_a_longer_memory_fits_better_until_it_is_the_true_one(recall, seed):
    game = GAME.replace(memory=2, recall=recall)
    table = np.random.default_rng(seed).random(game.n_rows[0])
    log = side(rollout(game, table, 0.5, 300, seed))
    verdicts = [estimate(game, log, memory).longer_memory_fits_better for memory in range(4)]
    assert verdicts == [True, True, False, False]


def test_a_longer_memory_recalls_only_what_the_seat_does():
    game = GAME.replace(memory=2)
    repeating = [0.9 if label[3:4] == "C" else 0.1 for label in game.state_labels()]
    log = side(rollout(game, repeating[:16] + [0.5] * 5, 0.5, 200))
    assert estimate(GAME, log).longer_memory_fits_better
    assert not estimate(GAME.replace(recall="others"), log).longer_memory_fits_better


def test_subjects_who_never_vary_count_once_each():
    log = side(rollout(GAME, 1, 1, 10))
    found = estimate(GAME, log.assign(subject=log.episode), 0)
    assert (found.low[0, 0], found.high[0, 0]) == (pytest.approx(10 / (10 + 2.262**2), 1e-3), 1)


def test_the_jackknife_against_leaving_each_subject_out():
    from scipy.stats import t

    log = side(rollout(GAME, Mixture([KIND, HARSH]), 0.5, 8))
    log = log.assign(subject=log.episode)
    without = [(log[log.subject != i].action == "C").mean() for i in range(1, 9)]
    found = estimate(GAME, log, 0)
    share = found.table[0, 0]
    worth = share * (1 - share) / (7 * np.mean((np.array(without) - share) ** 2))
    assert worth < len(log)
    for end in (found.low[0, 0], found.high[0, 0]):  # where the score test is just significant
        assert abs(end - share) / np.sqrt(end * (1 - end) / worth) == pytest.approx(t.ppf(0.975, 7))


@pytest.mark.parametrize(
    ("resampled", "subjects", "episodes", "types"),
    [
        ("subjects", 20, 3, [KIND, HARSH]),
        slow("subjects", 20, 3, [KIND]),
        slow("subjects", 8, 5, [KIND, HARSH]),
        slow("episodes", 1, 40, [KIND]),
        slow("rounds", 1, 1, [KIND]),
    ],
)
def test_intervals_cover_the_truth_as_often_as_they_say(resampled, subjects, episodes, types):
    game = GAME.replace(horizon=400 if resampled == "rounds" else 15)
    visits = np.array([evaluate(game, own, 0.5).stationary for own in types])
    truth = (visits * types).sum(axis=0) / visits.sum(axis=0)
    trials, rng = 400, np.random.default_rng(0)
    n = trials * subjects
    logs = [side(rollout(game, own, 0.5, n * episodes, i)) for i, own in enumerate(types)]
    drawn = rng.integers(len(types), size=n)
    logs = [log.assign(subject=(log.episode - 1) // episodes) for log in logs]
    log = pandas.concat([log[drawn[log.subject] == i] for i, log in enumerate(logs)])
    found = [estimate(game, own) for _, own in log.groupby(log.subject // subjects)]
    assert Counter(own.resampled for own in found) == {resampled: trials}
    covered = np.mean([(own.low[:, 0] <= truth) & (truth <= own.high[:, 0]) for own in found], 0)
    covered = covered[:4] if resampled == "rounds" else covered  # one episode has one opening
    assert ((covered >= 0.9) & (covered <= 0.98)).all()


def as_indices(log):
    return log.assign(**{own: (log[own] == "D") * 1 for own in ("action", "other_action")})


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log[::-1],
        lambda log: log.assign(action=log.action.str.lower(), other_action=" " + log.other_action),
        lambda log: log.rename(columns=lambda name: f"{name.title().replace('_', ' ')} "),
        lambda log: log.reindex(range(-1, 8)),
        lambda log: log.assign(round=log["round"] - 1),
        lambda log: log.set_index(["subject", "episode", "round"]),
        lambda log: log.astype("category"),
        lambda log: log.astype(str),
        lambda log: log.convert_dtypes(),
        as_indices,
        lambda log: as_indices(log).astype({"action": float, "other_action": str, "round": float}),
    ],
)
def test_a_log_as_people_keep_it(log, change):
    given = change(log)
    before = given.copy()
    assert estimate(GAME, given).counts.tolist() == COUNTS
    pandas.testing.assert_frame_equal(given, before)


def test_arguments_name_other_columns(log):
    log = log.rename(columns={"episode": "supergame", "subject": "session"}).assign(id=1)
    found = estimate(GAME, log, episode="Supergame", subject=["id", "session"])
    assert found.counts.tolist() == COUNTS
    with pytest.raises(InputError, match="did you mean 'episode'"):
        estimate(GAME, log, episodes="supergame")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.drop(columns="round"), "no column 'round'"),
        (lambda log: log.rename(columns={"round": "Round"}).assign(ROUND=1), "2 columns 'round'"),
        (lambda log: log.replace({"action": {"D": "defect"}}), "unknown action 'defect'"),
        (lambda log: log.assign(other_action=[0, 1, 2, 0, 1, 1]), "unknown other_action 2"),
        (lambda log: log.assign(action=log.action == "C"), "unknown action False"),
        (lambda log: log.iloc[[0, 1, 2, 1]], "repeats round 2 in episode 1 of subject 'ann'"),
        (lambda log: log.drop(index=1), "missing round 2 in episode 1 of subject 'ann'"),
        (lambda log: log.drop(index=4), "missing round 1 in episode 1 of subject 'bob'"),
        (lambda log: log.assign(round=log["round"] / 2), "the round 0.5"),
        (
            lambda log: log.assign(action=log.action.where(log.index != 3)),
            "'action' is empty in row 3",
        ),
        (lambda log: log[:0], "no rows"),
        (lambda log: "log.csv", "give a DataFrame"),
    ],
)
def test_a_faulty_log_gets_an_error_that_names_the_fault(log, change, message):
    with pytest.raises(InputError, match=message):
        estimate(GAME, change(log))


def test_actions_whose_names_are_numbers():
    def counts(names, actions):
        game = Game(np.zeros((3, 3)), memory=0, actions=names)
        columns = {"subject": 0, "episode": range(3), "round": 1, "other_action": names[0]}
        return estimate(game, pandas.DataFrame(columns | {"action": actions})).counts[0].tolist()

    assert counts(["1.50", "1.75", "2.00"], [1.5, 2.0, 2.0]) == [1, 0, 2]
    assert counts(["1", "2", "3"], [1, 3, 3]) == [1, 0, 2]
    assert counts(["1", "2", "3"], [0, 2, 2]) == [1, 0, 2]
    assert counts(["1", "2", "3"], ["1", "2", "2"]) == [1, 2, 0]
    assert counts(["a", "A", "b"], ["a", "A", "B"]) == [1, 1, 1]
    with pytest.raises(InputError, match="could be indices, or the names"):
        counts(["1", "2", "3"], [1, 2, 2])
