"""`mmenv plot`."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mmenv._model.arguments.names import player_names
from mmenv._model.game import Game
from mmenv._model.states import state_from_text
from mmenv._runs.run import Run
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.progress import bar
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import new_file, score_with_bar
from mmenv.experiments._stored import load_result, result_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS_WITH_SCORES = "overview", "gain", "mean_action", "action_frequencies"
_FLAGS = {"seat": "--player", "action": "--action", "states": "--states"}


def plot(
    result: options.Result,
    kind: Annotated[
        str,
        Option(
            help="For a run: overview, strategies, phase-portrait, simplex, divergence, payoffs, "
            "exploitability, action-frequencies, mean-action, gain or greedy-actions."
        ),
    ] = "overview",
    out: Annotated[
        Path | None, Option(help="A new .png, .pdf or .svg file. By default, beside RESULT.")
    ] = None,
    player: Annotated[
        str | None, Option(help="Whose curves to draw: X, Y, or a seat's number.")
    ] = None,
    action: Annotated[str | None, Option(help="The action whose probability is drawn.")] = None,
    states: Annotated[
        list[str] | None,
        Option(metavar="STATE ...", help="The states to draw, as labels or indices."),
    ] = None,
) -> None:
    """Draw a saved run, ensemble, comparison or sweep."""
    from mmenv import plots
    from mmenv.plots._size import is_large_to_draw

    kinds = [name for name in dir(plots) if name != "fingerprint"]  # which draws no run
    kind = checks.choice("--kind", kind.replace("-", "_"), kinds)
    path = result_file(result)
    out = new_file(out, path.parent / f"{path.stem}-{kind}.png")
    ending = checks.choice("the ending of --out", out.suffix.lower(), (".png", ".pdf", ".svg"))
    given = {"seat": player, "action": action, "states": states}
    given = {name: value for name, value in given.items() if value is not None}
    with bar("reading"):
        loaded = load_result(path)
    if kind in _KINDS_WITH_SCORES and isinstance(loaded, Run) and is_large_to_draw(loaded.game):
        score_with_bar(loaded)
    with bar("drawing"):
        from mmenv.experiments._comparisons.comparison import Comparison
        from mmenv.experiments._sweep.figure import sweep_figure
        from mmenv.plots import _style

        if isinstance(loaded, Run):
            figure = _of_run(loaded, kind, given)
        elif kind != "overview":
            raise InputError(f"--kind is for runs, and {path} is none; leave it out")
        elif isinstance(loaded, Comparison):
            _refuse_others(given, [], "a comparison")
            figure = loaded.figure()
        else:
            _refuse_others(given, ["seat"], "a sweep")
            names = loaded.player.values.tolist()
            figure = sweep_figure(loaded, _index("--player", player, names) if player else None)
        _style.save(figure, out, ending[1:])
    console.say(f"Wrote {out}")


def _of_run(run: Run, kind: str, given: dict[str, Any]) -> "Figure":
    from mmenv import plots
    from mmenv.plots import _overview, _style

    game = run.game
    draw = getattr(plots, kind)
    seat = 0
    takes = list(inspect.signature(draw).parameters)
    _refuse_others(given, takes, f"--kind {kind}")
    if "seat" in given:
        seat = given["seat"] = _index("--player", given["seat"], player_names(game.n_players))
    if "action" in given:
        given["action"] = _index("--action", given["action"], game.actions[seat])
    if "states" in given:
        given["states"] = [_row(game, seat, text) for text in given["states"]]
    if kind == "overview":
        return (_overview.of_strategies if "action" in given else draw)(run, **given)
    figure, axes = _style.grid(1, 1, (9, 5))
    one_run = "states" in takes or "record" in takes  # strategies are not averaged
    draw(run[0] if run.n_runs and one_run else run, axes[0, 0], **given)
    if not run.n_runs:
        return _overview.with_title(figure, run)
    note = f"run 0 of {run.n_runs:,} runs" if one_run else _overview.bands_of(run)
    if kind == "action_frequencies":
        note = f"the mean of {run.n_runs:,} runs"
    return _overview.with_title(figure, run, [note])


def _row(game: Game, seat: int, text: str) -> int | str:
    """A state of `--states`. A label stays text, since its row may differ between players."""
    if game.n_rows[seat] == game.n_states and not game.has_environment_states:
        return state_from_text(game, text) if text.isdecimal() else text
    is_name = text in game.environment_states and not game.memory[seat]
    return int(text) if text.isdecimal() and not is_name else text


def _index(flag: str, text: str, names: Sequence[str]) -> int:
    """The index in `names` that `text` gives, as a name or as a number."""
    if text.isdecimal() and text not in names:
        return checks.place(flag, int(text), names)
    spelt = text.upper() if text not in names and text.upper() in names else text
    return checks.place(flag, spelt, names)


def _refuse_others(given: dict[str, Any], takes: Sequence[str], subject: str) -> None:
    if others := sorted(given.keys() - takes):
        raise InputError(f"{_FLAGS[others[0]]} means nothing for {subject}; leave it out")
