"""Train a PPO learner for each seat with TorchRL, and score the two exactly."""

import torch
from rollout import report
from tensordict import TensorDict
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss

import mmenv

torch.manual_seed(0)
game = mmenv.Game.named("chicken", errors=0.02)
ours = mmenv.parallel_env(game, max_cycles=128, observation="rounds")
players = ours.possible_agents
# A group for each player keeps their networks apart, and allows unequal spaces.
env = PettingZooWrapper(ours, group_map={name: [name] for name in players}, seed=0)

actors, losses = [], []
for name in players:
    seen, logits = (name, "observation"), (name, "logits")
    actor = ProbabilisticActor(
        TensorDictModule(MLP(4, 2, num_cells=[16]), [seen], [logits]),
        in_keys={"logits": logits},
        out_keys=[(name, "action")],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(4, 1, num_cells=[16]), [seen], [(name, "value")])
    loss = ClipPPOLoss(actor, critic)
    loss.set_keys(
        **{key: (name, key) for key in ("reward", "action", "value", "done", "terminated")}
    )
    loss.make_value_estimator(gamma=0.8)
    actors.append(actor)
    losses.append(loss)

optimiser = torch.optim.Adam([p for loss in losses for p in loss.parameters()], lr=0.01)
for _ in range(10):
    with torch.no_grad():
        batch = env.rollout(128, TensorDictSequential(*actors))
    for loss in losses:
        with torch.no_grad():
            loss.value_estimator(batch)
        for _ in range(4):
            parts = loss(batch)
            optimiser.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimiser.step()


def policy(seat):
    key = players[seat], "observation"
    return lambda seen: actors[seat].get_dist(TensorDict({key: torch.as_tensor(seen)}, len(seen)))


tables = [mmenv.strategy_table(policy(seat), env, seat) for seat in (0, 1)]
exact = mmenv.evaluate(game, tables).payoffs[0]

games = mmenv.batched_env(game, 1000, max_cycles=None, observation="rounds")
seen, earned = games.reset(seed=1), []
for _ in range(1000):
    step = games.step([policy(seat)(seen[seat]).sample().numpy() for seat in (0, 1)])
    seen = step.observations
    earned.append(step.rewards[0])
report(exact, earned)
