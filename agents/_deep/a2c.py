"""Advantage actor-critic."""

from __future__ import annotations

from collections.abc import Mapping

from mmenv._jit import kernel
from mmenv._model.game import Game
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._deep.actor_critic import (
    ActorCritic,
    ActorCriticLearner,
    add_entropy,
    add_log_policy,
    add_squared_error,
    completes_rollout,
    estimate_advantages,
    minimise,
    normalisation,
)
from mmenv.agents._deep.settings import DEFAULT_GAMMA


class A2C(ActorCriticLearner):
    """Stable-Baselines3's A2C (Mnih et al., 2016) in the compiled loop. It needs no torch.

    After every `n_steps` rounds it takes one step on the mean over those rounds of

        -A * log π(action) + vf_coef * (V - R)² - ent_coef * H(π)

    where A is the advantage, R the return and H the entropy. The defaults are SB3's.

    Args:
        learning_rate: The optimiser's step size, at most 1. It cannot be a schedule.
        n_steps: The rounds in a rollout.
        gamma: The discount. If it is left out and the game has one, it is the game's.
        gae_lambda: λ of generalised advantage estimation.
        ent_coef: The weight of the entropy.
        vf_coef: The weight of the critic's error.
        max_grad_norm: The norm that a longer gradient is cut to.
        rms_prop_eps: RMSprop's ε.
        use_rms_prop: Whether the optimiser is RMSprop. Otherwise it is Adam.
        normalize_advantage: Whether a rollout's advantages get mean 0 and deviation 1.
        policy_kwargs: `net_arch`, `activation_fn` and `ortho_init`, as for `PPO`.
        observation: How the networks see the memory, as in `parallel_env`.
        total_timesteps: If given, learning ends with the rollout in which this round falls.
        options: SB3's other arguments, which are refused unless they are at their defaults.

    >>> from mmenv import Game
    >>> from mmenv.agents import A2C, Always
    >>> from mmenv.experiments import play
    >>> run = play(Game.named("prisoners-dilemma"), A2C(), Always("C"), steps=20_000, seed=0)
    >>> run.payoffs[-1].round(1)
    array([5., 0.])
    """

    _algorithm = "A2C"

    def __init__(
        self,
        learning_rate: float = 7e-4,
        *,
        n_steps: int = 5,
        gamma: float = DEFAULT_GAMMA,
        gae_lambda: float = 1.0,
        ent_coef: float = 0.0,
        vf_coef: float = 0.5,
        max_grad_norm: float = 0.5,
        rms_prop_eps: float = 1e-5,
        use_rms_prop: bool = True,
        normalize_advantage: bool = False,
        policy_kwargs: Mapping[str, object] | None = None,
        observation: str = "index",
        total_timesteps: int | None = None,
        **options: object,
    ) -> None:
        super().__init__(
            learning_rate,
            gamma,
            max_grad_norm,
            policy_kwargs,
            observation,
            total_timesteps,
            options,
            n_steps=n_steps,
            gae_lambda=gae_lambda,
            normalize_advantage=normalize_advantage,
            ent_coef=ent_coef,
            vf_coef=vf_coef,
        )
        self.rms_prop_eps = checks.number("rms_prop_eps", rms_prop_eps, 1e-12)
        self.use_rms_prop = checks.flag("use_rms_prop", use_rms_prop)
        if self.normalize_advantage and self.n_steps == 1:
            raise InputError("one advantage cannot be normalised; give n_steps of 2 or more")

    def _new_rule(self, game: Game, seat: Seat) -> Rule:
        epsilon = self.rms_prop_eps if self.use_rms_prop else 1e-5
        training = ActorCritic(**self._shared_fields(game, seat, not self.use_rms_prop, epsilon))
        return self._rule_with(_learn, training)


@kernel
def _learn(training: ActorCritic) -> None:
    if not completes_rollout(training):
        return
    estimate_advantages(training)
    rollout = training.experience
    n = len(rollout.rows)
    mean, scale = normalisation(training, 0, n)
    for t in range(n):
        row = rollout.rows[t]
        advantage = (training.advantages[t] - mean) * scale
        add_log_policy(training, row, rollout.actions[t], -advantage / n)
        add_squared_error(training, row, training.returns[t], training.vf_coef / n)
        add_entropy(training, row, -training.ent_coef / n)
    minimise(training)
