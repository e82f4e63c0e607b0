"""Train an actor and a critic in a plain PyTorch loop on `make_vec`, and score the actor."""

import gymnasium
import torch
from rollout import report

import mmenv
from mmenv.agents import GenerousTitForTat

torch.manual_seed(0)
game, opponent = mmenv.Game.named("prisoners-dilemma", errors=0.02), GenerousTitForTat()
settings = {"game": game, "observation": "rounds"}
envs = gymnasium.make_vec(
    "mmenv/RepeatedGame-v0", 256, opponent=opponent, max_cycles=None, **settings
)

actor = torch.nn.Sequential(
    torch.nn.Linear(4, 16), torch.nn.Tanh(), torch.nn.Linear(16, 2), torch.nn.Softmax(-1)
)
critic = torch.nn.Linear(4, 1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=0.03)

seen = torch.as_tensor(envs.reset(seed=0)[0])
for _ in range(400):
    choice = torch.distributions.Categorical(actor(seen))
    actions = choice.sample()
    after, rewards = map(torch.as_tensor, envs.step(actions.numpy())[:2])
    surprise = rewards + 0.8 * critic(after)[:, 0].detach() - critic(seen)[:, 0]
    loss = surprise**2 - surprise.detach() * choice.log_prob(actions) - 0.05 * choice.entropy()
    optimiser.zero_grad()
    loss.mean().backward()
    optimiser.step()
    seen = after

table = mmenv.strategy_table(actor, envs)
exact = mmenv.evaluate(game, table, opponent).payoffs[0]

envs = gymnasium.make_vec(
    "mmenv/RepeatedGame-v0", 1000, opponent=opponent, max_cycles=None, **settings
)
seen, earned = envs.reset(seed=1)[0], []
for _ in range(1200):
    seen, rewards, *_ = envs.step(torch.multinomial(actor(torch.as_tensor(seen)), 1)[:, 0].numpy())
    earned.append(rewards)
report(exact, earned)
