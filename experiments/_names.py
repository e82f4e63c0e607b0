"""The short names of the built-in agents."""

from typing import Any

BUILT_IN: dict[str, tuple[str, dict[str, Any]]] = {
    "mmrd": ("MMRD", {}),
    "mmga": ("MMGA", {}),
    "mmrd-model": ("MMRD", {"information": "model"}),
    "mmrd-td": ("MMRD", {"information": "td"}),
    "mmga-model": ("MMGA", {"information": "model"}),
    "anchored-mmga": ("AnchoredMMGA", {}),
    "lola": ("LOLA", {}),
    "deterministic-td": ("DeterministicTD", {}),
    "q-learning": ("QLearning", {}),
    "boltzmann-q": ("QLearning", {"temperature": 0.5}),
    "sarsa": ("SARSA", {}),
    "wolf-phc": ("WoLFPHC", {}),
    "fictitious-play": ("FictitiousPlay", {}),
    "ppo": ("SB3", {"algorithm": "PPO"}),
    "a2c": ("SB3", {"algorithm": "A2C"}),
    "dqn": ("SB3", {"algorithm": "DQN"}),
    "fixed": ("Fixed", {}),
    "always": ("Always", {}),
    "always-cooperate": ("Always", {"action": 0}),
    "always-defect": ("Always", {"action": 1}),
    "random": ("Random", {}),
    "tit-for-tat": ("TitForTat", {}),
    "generous-tit-for-tat": ("GenerousTitForTat", {}),
    "tit-for-two-tats": ("TitForTwoTats", {}),
    "win-stay-lose-shift": ("WinStayLoseShift", {}),
    "grim": ("Grim", {}),
    "all-or-none": ("AllOrNone", {}),
    "axelrod": ("FromAxelrod", {}),
    "zero-determinant": ("ZeroDeterminant", {}),
}
"""Each agent's name in `mmenv.agents`, and the arguments that its short name implies."""
