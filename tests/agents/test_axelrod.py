"""`FromAxelrod` against what Axelrod's own matches play."""

from itertools import product

import axelrod as axl
import gymnasium
import numpy as np
import pytest
from axelrod.interaction_utils import compute_final_score_per_turn
from axelrod.strategy_transformers import (
    FinalTransformer,
    FlipTransformer,
    GrudgeTransformer,
    NoisyTransformer,
)

from mmenv import Game, InputError, analysis, evaluate
from mmenv._runs.users_code.fingerprint import identity_of
from mmenv.agents import FromAxelrod
from mmenv.agents._axelrod.automata import CLASSICS
from mmenv.experiments import compare, play, rollout

GAME = Game([[4, 0], [5, 1]], [[4, 5], [0, 1]])


def chances(player, game=GAME, seat=0):
    agent = FromAxelrod(player)
    agent.reset(game, seat)
    return agent.strategy[:, 0]


def test_known_players(dilemma):
    assert chances(axl.ZDExtort2())[0] == pytest.approx(5 / 6)
    assert chances(FlipTransformer()(axl.GTFT)(), dilemma) == pytest.approx([0, 2 / 3, 0, 2 / 3])
    assert chances(axl.TitForTat()).tolist() == chances(axl.TitForTat).tolist() == [1, 0, 1, 0]
    assert chances(axl.TitForTat(), seat=1).tolist() == [1, 1, 0, 0]
    assert chances(axl.Random(0.3), GAME.replace(memory=0)).tolist() == [0.3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "player",
    [axl.ZDExtort2(), axl.AON2(), axl.TitFor2Tats(), NoisyTransformer(0.2)(axl.FirstByJoss)()],
    ids=lambda player: type(player).__name__,
)
def test_the_table_is_what_a_match_plays(player):
    game, rules = GAME.replace(memory=2), axl.Game(r=4, s=0, t=5, p=1)
    match = axl.Match((player, axl.Random()), 20_000, game=rules, noise=0, seed=0)
    joints = np.array([2 * own.value + other.value for own, other in match.play()])
    states, cooperated = 4 * joints[1:-1] + joints[:-2], joints[2:] < 2
    for state, expected in enumerate(chances(player, game)):
        if (seen := cooperated[states == state]).size:
            margin = 4 * np.sqrt(expected * (1 - expected) / seen.size)
            assert seen.mean() == pytest.approx(expected, abs=margin + 1e-12)


def test_players_that_remember_more_have_no_exact_scores():
    with pytest.raises(InputError, match="memory depth of inf, and no table"):
        chances(axl.GoByMajority())
    with pytest.raises(InputError, match="more than the last 1 rounds"):
        chances(GrudgeTransformer(5)(axl.GTFT)())
    with pytest.raises(InputError, match="no table"):  # we know it only with its default arguments
        chances(axl.FirstByDavis(rounds_to_cooperate=20))
    with pytest.raises(InputError, match="did you mean 'Grudger'"):
        FromAxelrod("Gruger")


@pytest.mark.parametrize("memory", [0, 1])
def test_a_declared_memory_is_held_against_long_play(memory):
    class Patient(axl.TitForTat):
        def strategy(self, opponent):
            return axl.Action.D if len(self.history) > 150 else super().strategy(opponent)

    with pytest.raises(InputError, match="remembers more than it declares: in round 152"):
        evaluate(GAME.replace(memory=memory), FromAxelrod(Patient), 1)


class Sulking(axl.TitForTat):
    """It defects after a round in which its two coins fell differently."""

    sulks = False

    def strategy(self, opponent):
        action = axl.Action.D if self.sulks else axl.Action.C
        self.sulks = self._random.random_choice() != self._random.random_choice()
        return action


@pytest.mark.parametrize(
    "player", [axl.RemorsefulProber, NoisyTransformer(0.2)(axl.RemorsefulProber), Sulking]
)
def test_players_that_remember_their_coins_are_refused(player):
    with pytest.raises(InputError, match="how its coins fell"):
        chances(player, GAME.replace(memory=2))


def test_a_player_that_counts_down_to_the_end_gives_a_warning():
    player = FinalTransformer([axl.Action.D])(axl.TitForTat)
    with pytest.warns(UserWarning, match="as if the length were unknown"):
        assert chances(player, GAME.replace(horizon=5)).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize(
    "player",
    [axl.SuspiciousTitForTat, axl.WinShiftLoseStay, axl.TitFor2Tats, axl.AON2, axl.Alternator],
)
def test_a_match_with_a_last_round_scores_as_in_axelrod(player, seat):
    players = [player(), axl.SuspiciousTitForTat()][:: 1 - 2 * seat]
    match = axl.Match(players, 5, game=axl.Game(r=4, s=0, t=5, p=1))
    match.play()
    game = GAME.replace(memory=2, opening=True, horizon=5)
    found = evaluate(game, [FromAxelrod(each) for each in players]).payoffs
    assert found == pytest.approx(match.final_score_per_turn())


def as_in_axelrod(player, game, seat):
    """Whether its live play against some fixed moves is what it plays in Axelrod's match."""
    game = game.replace(actions="CD")
    moves = np.random.default_rng(0).choice([*"CCD"], game.horizon)
    players = [player.clone(), axl.Cycler("".join(moves))][:: 1 - 2 * seat]
    match = axl.Match(players, game.horizon, game=axl.Game(r=4, s=0, t=5, p=1), seed=0)
    expected = [str(pair[seat]) for pair in match.play()]
    log = rollout(game, [FromAxelrod(each, live=True) for each in players], 2).log
    return log.action[log.subject == "XY"[seat]].tolist() == 2 * expected


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize(
    "player",
    [axl.GoByMajority(), FinalTransformer([axl.Action.D])(axl.Cooperator)(), axl.Adaptive()],
    ids=str,
)
def test_a_live_player_knows_the_length_and_the_payoffs_and_starts_anew(player, seat):
    assert as_in_axelrod(player, GAME.replace(horizon=30), seat)


@pytest.mark.slow
def test_every_player_can_play_and_the_certain_ones_play_as_in_axelrod():
    game = GAME.replace(horizon=25)
    dilemma = Game.named("prisoners-dilemma", errors=0.1, discount=0.95)
    agents = FromAxelrod.players(exact=False)
    assert list(agents) == [kind.__name__ for kind in axl.all_strategies]
    for name in agents.keys() - FromAxelrod.players().keys():
        runs = [play(dilemma, agent, FromAxelrod("Grudger"), 20, 0) for agent in [agents[name]] * 2]
        assert runs[0].payoff_is_sampled
        np.testing.assert_equal(runs[0].payoffs, runs[1].payoffs, name)
        if not axl.Classifiers["stochastic"](player := getattr(axl, name)()):
            getattr(player, "reset_genome", lambda: None)()
            assert as_in_axelrod(player, game, 1), name


@pytest.mark.parametrize("name", ["EvolvedHMM5", "GTFT", "Fortress4"])
def test_live_play_with_noise_agrees_with_the_exact_payoff(name):
    game = GAME.replace(opening=True, horizon=20, errors=0.1)
    sample = rollout(game, 0.6, FromAxelrod(name, live=True), 300)
    exact = evaluate(game, 0.6, FromAxelrod(name)).payoffs
    assert (abs(sample.payoffs - exact) < 4 * sample.standard_errors).all()


def test_live_players_join_a_comparison_and_a_vector_environment():
    game = GAME.replace(opening=True, horizon=10)
    agents = ["majority=axelrod(GoByMajority)", "grudger=axelrod(Grudger)", "nasty=always-defect"]
    result = compare(game, agents, 100, 1, samples=11, workers=1)
    np.testing.assert_allclose(result.cross_play().loc["majority"], [4, 4, 0.9])
    envs = gymnasium.make_vec(
        "mmenv/RepeatedGame-v0", 2, game=game, opponent=FromAxelrod("GoByMajority")
    )
    envs.reset(seed=0)
    assert [envs.step([0, 1])[1].tolist() for _ in range(11)][::5] == [[4, 5], [4, 1], [4, 5]]


def test_a_live_player_that_reads_payoffs_is_refused_where_they_change():
    game = Game.stochastic(np.arange(16).reshape(2, 2, 2, 2), np.full((2, 2, 2, 2), 0.5), memory=1)
    assert rollout(game, FromAxelrod("GoByMajority"), 1, 2, rounds=3).episodes == 2
    with pytest.raises(InputError, match="may depend on the payoffs"):
        rollout(game, FromAxelrod("Adaptive"), 1, 2)


def test_a_vector_opens_by_cooperating():
    assert chances([0, 0, 0.5, 0], GAME.replace(opening=True)).tolist() == [0, 0, 0.5, 0, 1]


def test_a_player_whose_opening_outlasts_the_memory_is_an_automaton():
    class SlowToStart(axl.TitForTat):
        def strategy(self, opponent):
            return axl.Action.D if len(self.history) < 2 else opponent.history[-1]

    assert chances(SlowToStart).tolist() == [1, 0, 1, 0]
    game = GAME.replace(opening=True, horizon=4)
    assert evaluate(game, FromAxelrod(SlowToStart), 1).payoffs[0] == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("x", "y", "noisy", "clean"),
    [
        ("EvolvedFSM16", "Fortress4", [1.33403223, 2.19760100], [0.425, 3.55]),
        ("TF1", "Predator", [1.17116117, 1.20505028], [1.02, 1.045]),
        ("EvolvedFSM16Noise05", "EvolvedFSM4", [2.97752414, 1.86943256], [3, 3]),
    ],
)
def test_values_from_an_independent_product_chain(dilemma, x, y, noisy, clean):
    for errors, expected in ((0.05, noisy), (0, clean)):
        game = dilemma.replace(errors=errors, horizon=200)
        found = evaluate(game, FromAxelrod(x), FromAxelrod(y)).payoffs
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def players():
    return FromAxelrod.players()


OPPONENTS = ["Cooperator", "Alternator", "SuspiciousTitForTat", "EvolvedFSM16", "Prober", "ZDGTFT2"]


def test_all_that_have_a_table_are_read(players):
    kinds = axl.FSMPlayer, axl.HMMPlayer, axl.LookerUp
    with_tables = {kind.__name__ for kind in axl.all_strategies if issubclass(kind, kinds)}
    assert with_tables - set(players) == {"SecondByMikkelson"}  # which has code of its own
    assert set(CLASSICS) <= set(players)
    assert len(players) >= 100
    assert len(players["Grudger"].automaton().nodes) == 2


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"memory": 0}, {"memory": 2, "opening": True}])
def test_deterministic_matches_score_exactly_as_in_axelrod(dilemma, players, options):
    names = [name for name in players if not getattr(axl, name)().classifier["stochastic"]]
    game = dilemma.replace(horizon=60, **options)
    opponents = names[::4]
    found = analysis.payoff_matrix(game, *([players[n] for n in own] for own in (names, opponents)))
    for (i, x), (j, y) in product(enumerate(names), enumerate(opponents)):
        match = axl.Match((getattr(axl, x)(), getattr(axl, y)()), 60)
        match.play()
        assert found[i, j] == pytest.approx(match.final_score_per_turn(), abs=1e-12), (x, y)


def test_each_player_does_as_its_automaton_in_noisy_matches(players):
    """Round by round, which finds a rare wrong move that mean payoffs would hide."""
    noisy = axl.Match((axl.Random(), axl.Random()), 400, seed=0).play()
    for name, agent in players.items():
        automaton = agent.automaton()
        if automaton.transitions.ndim > 3:
            continue
        surprise = variance = 0
        for first in range(0, 400, 20):
            player, opponent, node = getattr(axl, name)(), axl.Player(), 0
            player.set_seed(first)
            for own, other in noisy[first : first + 60]:
                chance = automaton.policy[node, 0]
                cooperates = player.strategy(opponent) == axl.Action.C
                assert 0 < chance < 1 or cooperates == chance, name
                surprise, variance = (
                    surprise + cooperates - chance,
                    variance + chance * (1 - chance),
                )
                player.update_history(own, other)
                opponent.update_history(other, own)
                node = automaton.transitions[node, own.value, other.value]
        assert abs(surprise) <= 4 * np.sqrt(variance), name


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.1])
def test_each_player_earns_what_it_does_in_axelrods_matches(dilemma, players, noise):
    def agrees(match, repetitions, expected):
        scores = [(match.play(), match.final_score_per_turn())[1] for _ in range(repetitions)]
        error = np.std(scores, axis=0, ddof=1) / np.sqrt(repetitions)
        return (abs(np.mean(scores, axis=0) - expected) <= 4 * error + 1e-12).all()

    game = dilemma.replace(memory=0, errors=noise, horizon=30)
    exact = analysis.payoff_matrix(game, list(players.values()), [players[n] for n in OPPONENTS])
    for (i, x), (j, y) in product(enumerate(players), enumerate(OPPONENTS)):
        pair = getattr(axl, x)(), getattr(axl, y)()
        match = axl.Match(pair, 30, noise=noise, seed=len(OPPONENTS) * i + j)
        # A small sample can lack a rare course of play. A wrong value fails the large one too.
        assert agrees(match, 200, exact[i, j]) or agrees(match, 20_000, exact[i, j]), (x, y)


def test_a_player_fits_the_payoffs_of_its_own_seat():
    game = Game([[3, 0], [5, 1]], [[4, 5], [0, 1]], memory=0)
    assert FromAxelrod("ZDExtort2").automaton(game, 1).policy[1, 0] == pytest.approx(5 / 6)
    assert FromAxelrod("ZDExtort2").automaton(game, 0).policy[1, 0] == pytest.approx(8 / 9)


def test_what_was_read_is_no_part_of_the_agent(dilemma):
    used, fresh = FromAxelrod("Grudger"), FromAxelrod("Grudger")
    evaluate(dilemma, used, 1)
    assert identity_of(used) == identity_of(fresh) != identity_of(FromAxelrod("EasyGo"))


@pytest.mark.slow
@pytest.mark.parametrize("probe", ["TitForTat", "WinStayLoseShift"])
def test_the_fingerprint_is_what_axelrod_samples(dilemma, probe):
    sampler = axl.AshlockFingerprint(axl.FoolMeOnce, getattr(axl, probe))
    sampler.fingerprint(turns=12, repetitions=400, step=1 / 3, progress_bar=False, seed=0)
    given = None if probe == "TitForTat" else FromAxelrod(probe)
    exact = analysis.fingerprint(
        dilemma.replace(horizon=12), FromAxelrod("FoolMeOnce"), given, 1 / 3
    )
    for expected, edge in zip(exact.ravel(), sorted(sampler.interactions), strict=True):
        scores = [compute_final_score_per_turn(own)[0] for own in sampler.interactions[edge]]
        assert np.mean(scores) == pytest.approx(expected, abs=4 * np.std(scores) / 20 + 1e-12)
