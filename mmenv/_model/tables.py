"""Tables: the form in which strategies are kept.

Learning drives probabilities far below the range of a float. So a *table* has shape
(2, rows, actions): a mantissa, and an exponent that counts factors of `RADIX`. A probability
above `1 / SPAN` (about 1e-77) has exponent 0 and is its own mantissa, and so is an exact zero.
"""

import numpy as np

from mmenv._model.game import Game
from mmenv._model.states import table_shapes
from mmenv._support.checks import Array
from mmenv._support.radix import LOG_RADIX, RADIX, SPAN

LOG_LIMIT = 1e15
"""Log-probabilities below minus this have no digits left for the probability itself."""
LOWEST_LOGIT = -LOG_LIMIT / 2
"""An action that is further behind the best is impossible under a Boltzmann rule."""


def from_weights(rows: Array, totals: Array) -> Array:
    """The table of the probabilities `rows / totals`, which may have any leading axes."""
    table = np.zeros((2, *rows.shape))
    np.divide(rows, totals, out=table[0])
    while (small := (table[0] < 1 / SPAN) & (table[0] > 0)).any():
        table[0, small] *= RADIX
        table[1, small] -= 1
    return table


def from_logs(logs: Array) -> Array:
    """The table of the log-probabilities `logs`."""
    exponent = np.where(np.isfinite(logs), np.round(logs / LOG_RADIX), 0.0)
    return np.stack([np.exp(logs - exponent * LOG_RADIX), exponent])


def to_logs(table: Array) -> Array:
    """The log-probabilities in `table`."""
    with np.errstate(divide="ignore"):
        return np.log(table[0]) + table[1] * LOG_RADIX


def to_probabilities(table: Array) -> Array:
    """The probabilities in `table`, rounded to floats."""
    if not table[1].any():
        return table[0].copy()
    return np.ldexp(table[0], 512 * np.maximum(table[1], -4).astype(np.int32))


def log_softmax(logits: Array) -> Array:
    """Log-probabilities from `logits`, exact also where one action has nearly all of a row."""
    best = logits.argmax(axis=-1, keepdims=True)
    shifted = logits - np.take_along_axis(logits, best, axis=-1)
    others = np.exp(shifted)
    np.put_along_axis(others, best, 0.0, axis=-1)
    return shifted - np.log1p(others.sum(axis=-1, keepdims=True))


def tables_of(logs: Array) -> Array:
    """The tables of a run's records, or of an ensemble's, with one axis for them all in front."""
    return np.ascontiguousarray(from_logs(logs.reshape(-1, *logs.shape[-2:])).swapaxes(0, 1))


def split_vectors(game: Game, vectors: Array) -> list[Array]:
    """Each player's part, as rows, of `vectors` whose last axis has all their entries in a line."""
    parts = []
    start = 0
    for rows, n in table_shapes(game):
        parts.append(vectors[..., start : start + rows * n].reshape(*vectors.shape[:-1], rows, n))
        start += rows * n
    return parts


def boltzmann_logs(values: Array, temperature: float) -> Array:
    """The log-probabilities of `softmax(values / temperature)`."""
    logits = (values - values.max(axis=-1, keepdims=True)) / temperature
    return log_softmax(np.where(logits > LOWEST_LOGIT, logits, -np.inf))
