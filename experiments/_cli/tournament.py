"""`mmenv tournament`."""

from typing import Annotated

import typer
from typer import Option

from mmenv._support.errors import InputError
from mmenv._support.progress import bar
from mmenv._support.text import distinct
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.results import new_results

COLUMNS = options.columns(
    rank="strategies whose payoffs differ only by rounding share one",
    payoff="what the strategy earns a round, exactly, as the mean over its opponents and the seats",
)


def tournament(
    context: typer.Context,
    strategies: Annotated[
        list[str] | None,
        typer.Argument(
            help="Fixed agents such as tit-for-tat or 'axelrod(Grudger)', and automata's .toml or "
            ".json files. Each may stand after 'LABEL='."
        ),
    ] = None,
    game: options.GameName = "prisoners-dilemma",
    memory: options.Memory = "1",
    recall: options.Recall = None,
    initial: options.Initial = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    opening: options.Opening = True,
    horizon: options.Horizon = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    axelrod: Annotated[
        bool, Option("--axelrod", help="Add all of Axelrod's players that can be scored exactly.")
    ] = False,
    self_play: Annotated[
        bool, Option("--self-play", help="Count a strategy's match against itself too.")
    ] = False,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Rank fixed strategies by their exact round robin. Each makes its own first move."""
    from mmenv.agents import FromAxelrod
    from mmenv.experiments import _specs
    from mmenv.experiments._comparisons import tournament as _tournament

    if not (strategies or axelrod):
        raise InputError("there are no strategies; name some, or give --axelrod")
    played = options.game(context)
    entrants = [(_specs.agent_label(own), _specs.agent_from(own)) for own in strategies or ()]
    entrants += FromAxelrod.players(played).items() if axelrod else ()
    labels, agents = zip(*entrants, strict=True)
    with new_results(out, "tournament") as results:
        with bar("the tournament") as progress:
            named = dict(zip(distinct(labels), agents, strict=True))
            result = _tournament.tournament(played, named, self_play=self_play, progress=progress)
        results.keep(lambda: result.save(results.folder))
        console.say(_tournament.caption_of(result))
        ranking = result.ranking().reset_index()[["rank", "strategy", "payoff"]]
        console.table("ranking", ranking.to_dict("records"))
        console.data("payoffs", result.payoffs.to_dict("index"))
