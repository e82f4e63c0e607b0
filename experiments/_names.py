"""The short names of the built-in agents."""

from typing import Any

BUILT_IN: dict[str, tuple[str, dict[str, Any], str]] = {
    "mmrd": (
        "MMRD",
        {},
        "Multi-memory replicator dynamics, the paper's Algorithm 1; reads the opponent's table",
    ),
    "mmga": (
        "MMGA",
        {},
        "Multi-memory gradient ascent, the paper's Algorithm 2; reads the opponent's table",
    ),
    "mmrd-model": (
        "MMRD",
        {"information": "model"},
        "MMRD against a model of the opponent, counted from its play",
    ),
    "mmrd-td": (
        "MMRD",
        {"information": "td"},
        "MMRD with values that it learns from its rewards alone",
    ),
    "mmga-model": (
        "MMGA",
        {"information": "model"},
        "MMGA against a model of the opponent, counted from its play",
    ),
    "anchored-mmga": (
        "AnchoredMMGA",
        {},
        "MMGA drawn to a slowly moving anchor, which converges in zero-sum games",
    ),
    "anchored-mmrd": (
        "AnchoredMMRD",
        {},
        "Converges in zero-sum games from its own rewards alone, by a pull towards an anchor",
    ),
    "lola": ("LOLA", {}, "Gradient ascent that allows for the opponent's next step"),
    "deterministic-td": (
        "DeterministicTD",
        {},
        "Natural policy gradient, the limit of temporal-difference learning in large batches",
    ),
    "omwu": ("OMWU", {}, "Optimistic multiplicative weights, on exact advantages"),
    "mmd": (
        "MagneticMirrorDescent",
        {},
        "Magnetic mirror descent: exact advantages, and a pull towards an anchor",
    ),
    "m2wu": ("M2WU", {}, "Multiplicative weights with mutation, on exact advantages"),
    "extragradient": ("Extragradient", {}, "Steps by the exact advantages after a trial step"),
    "regret-matching": (
        "RegretMatching",
        {},
        "Plays in proportion to the positive sums of its exact advantages",
    ),
    "q-learning": ("QLearning", {}, "Tabular Q-learning with epsilon-greedy exploration"),
    "boltzmann-q": (
        "QLearning",
        {"temperature": 0.5},
        "Tabular Q-learning with softmax exploration",
    ),
    "sarsa": ("SARSA", {}, "Tabular on-policy temporal-difference control"),
    "wolf-phc": ("WoLFPHC", {}, "Policy hill-climbing that learns faster when it is losing"),
    "fictitious-play": ("FictitiousPlay", {}, "Replies best to the opponent's counted actions"),
    "fast-ppo": ("PPO", {}, "Proximal policy optimisation in the compiled loop, without torch"),
    "fast-a2c": ("A2C", {}, "Advantage actor-critic in the compiled loop, without torch"),
    "fast-dqn": ("DQN", {}, "Deep Q-learning in the compiled loop, without torch"),
    "ppo": ("SB3", {"algorithm": "PPO"}, "Stable-Baselines3's PPO"),
    "a2c": ("SB3", {"algorithm": "A2C"}, "Stable-Baselines3's A2C"),
    "dqn": ("SB3", {"algorithm": "DQN"}, "Stable-Baselines3's DQN"),
    "fixed": ("Fixed", {}, "Plays the strategy that it is given"),
    "always": ("Always", {}, "Always plays one action"),
    "always-cooperate": ("Always", {"action": 0}, "Always plays the first action"),
    "always-defect": ("Always", {"action": 1}, "Always plays the second action"),
    "random": ("Random", {}, "Plays uniformly at random"),
    "tit-for-tat": ("TitForTat", {}, "Copies the opponent's last action"),
    "generous-tit-for-tat": ("GenerousTitForTat", {}, "Tit-for-tat that sometimes forgives"),
    "tit-for-two-tats": ("TitForTwoTats", {}, "Defects only after two defections in a row"),
    "win-stay-lose-shift": (
        "WinStayLoseShift",
        {},
        "Repeats its action if the opponent cooperated, and otherwise switches",
    ),
    "grim": ("Grim", {}, "Cooperates only while all have cooperated"),
    "all-or-none": (
        "AllOrNone",
        {},
        "Cooperates if the players acted alike in every round that it remembers",
    ),
    "automaton": ("Automaton", {}, "A finite-state strategy; or give its .toml or .json file"),
    "mixture": ("Mixture", {}, "Draws one of a list of fixed agents for each episode"),
    "axelrod": ("FromAxelrod", {}, "A player of the Axelrod library, as in axelrod(Grudger)"),
    "zero-determinant": (
        "ZeroDeterminant",
        {},
        "Enforces a linear relation between the two payoffs",
    ),
}
"""Each agent's name in `mmenv.agents`, the arguments that its name implies, and what it is."""
