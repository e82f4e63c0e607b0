from . import agents as agents
from . import analysis as analysis
from . import dynamics as dynamics
from . import experiments as experiments
from . import plots as plots
from . import typing as typing
from ._envs.aec import env as env
from ._envs.batched import batched_env as batched_env
from ._envs.parallel import parallel_env as parallel_env
from ._envs.policies import strategy_table as strategy_table
from ._model.arguments.strategies import Logits as Logits
from ._model.catalogue.market import Market as Market
from ._model.game import Game as Game
from ._model.theory.markov import markov_matrix as markov_matrix
from ._runs.run import Run as Run
from ._runs.run import load as load
from ._solvers.queries.evaluation import Evaluation as Evaluation
from ._solvers.queries.evaluation import evaluate as evaluate
from ._solvers.queries.evaluation import evaluate_many as evaluate_many
from ._support.errors import InputError as InputError
from ._support.errors import Interrupted as Interrupted
from ._support.errors import NumericalError as NumericalError

__version__: str
