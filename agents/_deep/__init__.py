"""What PPO, A2C and DQN share: a small network, its optimiser and their settings."""
