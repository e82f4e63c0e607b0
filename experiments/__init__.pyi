from . import studies as studies
from ._compare import compare as compare
from ._comparison import Comparison as Comparison
from ._matches.ensemble import ensemble as ensemble
from ._matches.play import play as play
from ._sweep.run import sweep as sweep
from ._view.page import view as view
