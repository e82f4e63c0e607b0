"""Textbook learners, written as one naturally would in NumPy, without regard to what compiles."""

import math

import numpy as np

from mmenv.agents import Agent


def softmax(values, temperature=1.0):
    weights = np.exp((values - values.max(axis=-1, keepdims=True)) / temperature)
    return weights / weights.sum(axis=-1, keepdims=True)


def greedy(values):
    """The uniform distribution over the best actions."""
    best = np.isclose(values, values.max())
    return best / best.sum()


def epsilon_greedy(values, epsilon):
    return (1 - epsilon) * greedy(values) + epsilon / len(values)


def project_to_simplex(point):
    ordered = np.sort(point)[::-1]
    thresholds = (np.cumsum(ordered) - 1) / np.arange(1, point.size + 1)
    return np.maximum(point - thresholds[ordered > thresholds][-1], 0)


class Learner(Agent):
    """What most of the learners need to know about their own side of the game."""

    def setup(self):
        self.n_states, self.n_actions = self.strategy.shape
        payoffs = self.game.payoffs[self.seat]
        self.matrix = payoffs.T if self.seat else payoffs  # own action first
        self._low, self._high = payoffs.min(), payoffs.max()

    @property
    def spread(self):
        return (self._high - self._low) or 1.0

    def _rescale(self, reward):
        return (reward - self._low) / self.spread


class CrossLearning(Learner):
    """Cross learning."""

    def __init__(self, rate=0.05):
        self.rate = rate

    def learn(self, observation, action, reward, next_observation, info):
        target = np.eye(self.n_actions)[action]
        step = self.rate * self._rescale(reward)
        self.strategy[observation] += step * (target - self.strategy[observation])


class BushMosteller(Learner):
    """Bush-Mosteller reinforcement with a habituating aspiration level."""

    def __init__(self, rate=0.2, habituation=0.02):
        self.rate = rate
        self.habituation = habituation

    def setup(self):
        super().setup()
        self.aspiration = self.matrix.mean()

    def learn(self, observation, action, reward, next_observation, info):
        stimulus = np.clip((reward - self.aspiration) / self.spread, -1, 1)
        p = self.strategy[observation]
        others = np.arange(self.n_actions) != action
        if stimulus >= 0:
            p[others] *= 1 - self.rate * stimulus
            p[action] = 1 - p[others].sum()
        else:
            lost = -self.rate * stimulus * p[action]
            p[action] -= lost
            p[others] += lost / np.count_nonzero(others)
        self.aspiration += self.habituation * (reward - self.aspiration)


class ExperienceWeightedAttraction(Learner):
    """Experience-weighted attraction."""

    def __init__(self, phi=0.9, delta=0.5, kappa=0.1, intensity=1.0):
        self.phi, self.delta, self.kappa = phi, delta, kappa
        self.intensity = intensity

    def setup(self):
        super().setup()
        self.attraction = np.zeros_like(self.strategy)
        self.experience = np.ones(self.n_states)

    def learn(self, observation, action, reward, next_observation, info):
        s = observation
        weight = np.where(np.arange(self.n_actions) == action, 1.0, self.delta)
        earned = weight * self.matrix[:, info["opponent_action"]]
        past = self.phi * self.experience[s]
        self.experience[s] = (1 - self.kappa) * past + 1
        self.attraction[s] = (past * self.attraction[s] + earned) / self.experience[s]
        self.strategy[s] = softmax(self.intensity * self.attraction[s])


class Hedge(Learner):
    """Hedge, or multiplicative weights."""

    def __init__(self, eta=0.1):
        self.eta = eta

    def setup(self):
        super().setup()
        self._totals = np.zeros(self.strategy.shape)

    def _scores(self, state, gains):
        return self._totals[state]

    def learn(self, observation, action, reward, next_observation, info):
        gains = self._rescale(self.matrix[:, info["opponent_action"]])
        self._totals[observation] += gains
        self.strategy[observation] = softmax(self.eta * self._scores(observation, gains))


class OptimisticHedge(Hedge):
    """Optimistic Hedge, which counts the latest payoffs twice."""

    def _scores(self, state, gains):
        return super()._scores(state, gains) + gains


class Exp3(Learner):
    """Exp3, exponential weights with bandit feedback."""

    def __init__(self, gamma=0.1):
        self.gamma = gamma

    def setup(self):
        super().setup()
        self.weights = np.ones((self.n_states, self.n_actions))

    def learn(self, observation, action, reward, next_observation, info):
        k = self.n_actions
        estimate = self._rescale(reward) / self.strategy[observation, action]
        w = self.weights[observation]
        w[action] *= math.exp(self.gamma * estimate / k)
        w /= np.sum(w)
        self.strategy[observation] = (1 - self.gamma) * w + self.gamma / k


class UCB1(Learner):
    """UCB1, with one bandit for each state."""

    def __init__(self, exploration=2.0):
        self.exploration = exploration

    def setup(self):
        super().setup()
        self.pulls = np.zeros(self.strategy.shape, dtype=int)
        self.means = np.zeros(self.strategy.shape)

    def learn(self, observation, action, reward, next_observation, info):
        pulls, means = self.pulls[observation], self.means[observation]
        pulls[action] += 1
        means[action] += (self._rescale(reward) - means[action]) / pulls[action]

        untried = pulls == 0
        if untried.any():
            choice = self.rng.choice(np.flatnonzero(untried))
        else:
            choice = np.argmax(means + np.sqrt(self.exploration * np.log(pulls.sum()) / pulls))
        self.strategy[observation] = 0
        self.strategy[observation, choice] = 1


class ThompsonSampling(Learner):
    """Thompson sampling with Beta posteriors."""

    def __init__(self, prior=(1.0, 1.0)):
        self.prior = prior

    def setup(self):
        super().setup()
        self.successes, self.failures = (np.full(self.strategy.shape, float(c)) for c in self.prior)

    def learn(self, observation, action, reward, next_observation, info):
        success = self.rng.binomial(1, self._rescale(reward))
        self.successes[observation, action] += success
        self.failures[observation, action] += 1 - success
        draws = self.rng.beta(self.successes[next_observation], self.failures[next_observation])
        self.strategy[next_observation] = draws == draws.max()
        self.strategy[next_observation] /= self.strategy[next_observation].sum()


class SmoothFictitiousPlay(Learner):
    """Smooth fictitious play."""

    def __init__(self, temperature=0.2, prior=1.0):
        self.temperature = temperature
        self.prior = prior

    def setup(self):
        super().setup()
        self._counts = np.full((self.n_states, self.matrix.shape[1]), float(self.prior))
        self._respond()

    @property
    def beliefs(self):
        return self._counts / self._counts.sum(axis=1, keepdims=True)

    def _respond(self):
        self.strategy[:] = softmax(self.beliefs @ self.matrix.T, temperature=self.temperature)

    def learn(self, observation, action, reward, next_observation, info):
        self._counts[observation, info["opponent_action"]] += 1
        self._respond()


class PosteriorSampling(Learner):
    """Best response to an opponent sampled from a Dirichlet posterior."""

    def __init__(self, concentration=1.0):
        self.concentration = concentration

    def setup(self):
        n = self.game.payoffs[self.seat].shape[self.seat]
        self.strategy = np.full((self.game.n_states, n), 1 / n)
        super().setup()
        self.seen = np.zeros((self.n_states, self.matrix.shape[1]))

    def act(self, observation):
        opponent = self.rng.dirichlet(self.concentration + self.seen[observation])
        best = int(self.matrix.dot(opponent).argmax())
        self.strategy[observation] = [float(a == best) for a in range(self.n_actions)]
        return best

    def learn(self, observation, action, reward, next_observation, info):
        self.seen[observation][info["opponent_action"]] += 1


class RegretMatchingPlus(Learner):
    """Regret matching+."""

    def setup(self):
        super().setup()
        self.regrets = np.zeros_like(self.strategy)

    def learn(self, observation, action, reward, next_observation, info):
        payoffs = self.matrix[:, info["opponent_action"]]
        regrets = self.regrets[observation]
        regrets += payoffs - np.dot(self.strategy[observation], payoffs)
        regrets[regrets < 0] = 0
        total = regrets.sum()
        self.strategy[observation] = regrets / total if total > 0 else 1 / self.n_actions


class QLearning(Agent):
    """Epsilon-greedy Q-learning with a polynomially decaying step size."""

    def __init__(self, gamma=0.9, epsilon=0.1, power=0.8):
        self.gamma = gamma
        self.epsilon = epsilon
        self.power = power

    def setup(self):
        self.q = np.zeros_like(self.strategy)
        self.visits = np.zeros_like(self.strategy, dtype=np.int64)

    def step_size(self, state, action, error):
        return 1 / self.visits[state, action] ** self.power

    def improve(self, state):
        self.strategy[state] = epsilon_greedy(self.q[state], self.epsilon)

    def learn(self, observation, action, reward, next_observation, info):
        self.visits[observation, action] += 1
        error = reward + self.gamma * max(self.q[next_observation]) - self.q[observation, action]
        self.q[observation, action] += self.step_size(observation, action, error) * error
        self.improve(observation)


class HystereticQLearning(QLearning):
    """Hysteretic Q-learning, which learns more slowly from bad news."""

    def __init__(self, alpha=0.1, beta=0.01, gamma=0.9, epsilon=0.1):
        super().__init__(gamma=gamma, epsilon=epsilon)
        self.alpha = alpha
        self.beta = beta

    def step_size(self, state, action, error):
        return self.alpha if error >= 0 else self.beta


class PolicyHillClimbing(QLearning):
    """Policy hill-climbing."""

    def __init__(self, delta=0.02, gamma=0.9, epsilon=0.05):
        super().__init__(gamma, epsilon)
        self.delta = delta

    def setup(self):
        super().setup()
        self._policy = self.strategy.copy()

    def improve(self, state):
        policy = self._policy[state]
        n = len(policy)
        best = self.q[state].argmax()
        worse = [a for a in range(n) if a != best]
        moved = np.minimum(policy[worse], self.delta / (n - 1))
        policy[worse] -= moved
        policy[best] += moved.sum()
        self.strategy[state] = (1 - self.epsilon) * policy + self.epsilon / n


class DoubleQLearning(Agent):
    """Double Q-learning."""

    def __init__(self, alpha=0.1, gamma=0.9, epsilon=0.1):
        self.alpha, self.gamma, self.epsilon = alpha, gamma, epsilon

    def setup(self):
        self.tables = np.zeros((2, *self.strategy.shape))

    def learn(self, observation, action, reward, next_observation, info):
        i = self.rng.integers(2)
        chooser, judge = self.tables[i], self.tables[1 - i]
        target = reward + self.gamma * judge[next_observation, chooser[next_observation].argmax()]
        chooser[observation, action] += self.alpha * (target - chooser[observation, action])
        values = self.tables[:, observation].mean(axis=0)
        self.strategy[observation] = epsilon_greedy(values, epsilon=self.epsilon)


class SarsaLambda(Agent):
    """SARSA(lambda) with replacing traces."""

    def __init__(self, alpha=0.1, gamma=0.9, lam=0.8, epsilon=0.1):
        self.alpha = alpha
        self.gamma = gamma
        self.lam = lam
        self.epsilon = epsilon

    def setup(self):
        self.q = np.zeros(self.strategy.shape)
        self.traces = np.zeros(self.strategy.shape)
        self._previous = None

    def learn(self, observation, action, reward, next_observation, info):
        # The update needs the next action, so it runs one round late.
        if self._previous is not None:
            s, a, r = self._previous
            error = r + self.gamma * self.q[observation, action] - self.q[s, a]
            self.traces *= self.gamma * self.lam
            self.traces[s, a] = 1
            self.q += self.alpha * error * self.traces
            self.strategy[:] = np.array([epsilon_greedy(row, self.epsilon) for row in self.q])
        self._previous = (observation, action, reward)


class JointActionLearner(Learner):
    """Joint-action learner with Boltzmann exploration."""

    def __init__(self, alpha=0.2, gamma=0.9, temperature=5.0, cooling=0.995):
        self.alpha = alpha
        self.gamma = gamma
        self.temperature = temperature
        self.cooling = cooling

    def setup(self):
        super().setup()
        self.q = np.zeros((self.n_states, *self.matrix.shape))
        self.counts = np.ones((self.n_states, self.matrix.shape[1]))
        self.rounds = 0

    def expected_values(self, state):
        return np.average(self.q[state], axis=1, weights=self.counts[state])

    def learn(self, observation, action, reward, next_observation, info):
        other = info["opponent_action"]
        self.rounds += 1
        self.counts[observation, other] += 1
        target = reward + self.gamma * self.expected_values(next_observation).max()
        cell = (observation, action, other)
        self.q[cell] += self.alpha * (target - self.q[cell])
        temperature = max(0.05, self.temperature * self.cooling**self.rounds)
        self.strategy[observation] = softmax(self.expected_values(observation), temperature)


class DynaQ(Agent):
    """Dyna-Q, which replays the last outcome of random state-action pairs."""

    def __init__(self, alpha=0.1, gamma=0.9, epsilon=0.1, planning_steps=5):
        self.alpha = alpha
        self.gamma = gamma
        self.epsilon = epsilon
        self.planning_steps = planning_steps

    def setup(self):
        self.q = np.zeros_like(self.strategy)
        self.model = {}

    def _backup(self, s, a, reward, s_next):
        self.q[s, a] += self.alpha * (reward + self.gamma * np.max(self.q[s_next]) - self.q[s, a])
        self.strategy[s] = epsilon_greedy(self.q[s], self.epsilon)

    def learn(self, observation, action, reward, next_observation, info):
        self._backup(observation, action, reward, next_observation)
        self.model[observation, action] = reward, next_observation
        known = list(self.model)
        for i in self.rng.integers(len(known), size=self.planning_steps):
            self._backup(*known[i], *self.model[known[i]])


class Reinforce(Agent):
    """REINFORCE with a baseline, on episodes of a fixed number of rounds."""

    def __init__(self, lr=0.02, gamma=0.9, horizon=10, baseline_rate=0.1):
        self.lr = lr
        self.gamma = gamma
        self.horizon = horizon
        self.baseline_rate = baseline_rate

    def setup(self):
        self.logits = np.zeros_like(self.strategy)
        self.baseline = np.zeros(len(self.strategy))
        self.episode = []

    def learn(self, observation, action, reward, next_observation, info):
        self.episode.append((observation, action, reward))
        if len(self.episode) < self.horizon:
            return
        future = 0.0
        for s, a, r in reversed(self.episode):
            future = r + self.gamma * future
            advantage = future - self.baseline[s]
            score = -self.strategy[s]
            score[a] += 1
            self.logits[s] += self.lr * advantage * score
            self.baseline[s] += self.baseline_rate * advantage
        self.strategy = softmax(self.logits)
        self.episode.clear()


class GIGA(Learner):
    """Generalized infinitesimal gradient ascent, projected onto the simplex."""

    information = "strategy"

    def __init__(self, eta=0.1):
        self.eta = eta

    def setup(self):
        super().setup()
        self.t = 0

    def watch(self, opponent):
        self._opponent = np.array(getattr(opponent, "strategy", opponent))

    def learn(self, observation, action, reward, next_observation, info):
        self.t += 1
        gradient = self.matrix @ self._opponent[observation]
        moved = self.strategy[observation] + self.eta / math.sqrt(self.t) * gradient
        self.strategy[observation] = project_to_simplex(moved)


LEARNERS = [
    CrossLearning,
    BushMosteller,
    ExperienceWeightedAttraction,
    Hedge,
    OptimisticHedge,
    Exp3,
    UCB1,
    ThompsonSampling,
    SmoothFictitiousPlay,
    PosteriorSampling,
    RegretMatchingPlus,
    QLearning,
    HystereticQLearning,
    PolicyHillClimbing,
    DoubleQLearning,
    SarsaLambda,
    JointActionLearner,
    DynaQ,
    Reinforce,
    GIGA,
]
