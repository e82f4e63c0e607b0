"""`mmenv run`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from mmenv._support.errors import Interrupted
from mmenv._support.progress import bar
from mmenv._support.text import file_stem
from mmenv.experiments._cli import console, options
from mmenv.experiments._cli.options import REAL, WHOLE
from mmenv.experiments._cli.results import Results, new_results
from mmenv.experiments._cli.values import numbers

if TYPE_CHECKING:
    from mmenv.experiments._cli.demonstration import Demonstration
    from mmenv.experiments._cli.going_on import Earlier

_START = (
    "{}'s starting strategy: a row such as 0.5,0.3,0.2 or 1/3,2/3, a table in brackets, for two "
    "actions the first one's probability (overall, or in each state), or 'random'. By default MMRD "
    "and MMGA give one action 0.7, and other agents make their own start."
)
STEPS_UNTIL_STABLE = 10**9
COLUMNS = options.columns(
    run="the agents, or the ODE: the differential equation that MMRD and MMGA follow",
    rounds="how many were played",
    time="the learning rate times the rounds",
    payoff="what that player earns a round with the last strategies, exactly",
    largest_gap_to_ODE="the most that any probability differed from the ODE's at the same time",
    guarded="the steps that would have made a probability negative, and halved it instead",
    status="finished, stable, interrupted, or why the run stopped",
    stable_round="with --until-stable, the round after which no greedy action changed",
    gain="in a pricing game, the firms' profit from 0 at the Nash prices to 1 at its maximum",
    limit_cycle_gain="the same once the learners stop exploring, which is what papers report",
    mean_action="where actions are numbers, such as prices, the player's long-run mean",
    action_frequencies="how often the player takes each action in the long run",
)


def run(
    context: Context,
    game: options.GameName = "matching-pennies",
    memory: options.Memory = "1",
    recall: options.Recall = None,
    initial: options.Initial = None,
    errors: options.Errors = None,
    discount: options.Discount = None,
    opening: options.Opening = None,
    horizon: options.Horizon = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    agents: Annotated[
        list[str] | None,
        Option(
            metavar="X Y ...",
            help="One for each player, or one for all. By default MMRD plays MMRD, and MMGA plays "
            f"MMGA. {options.AGENTS_HELP}",
        ),
    ] = None,
    x: Annotated[str | None, Option(help=_START.format("X"))] = None,
    y: Annotated[str | None, Option(help=_START.format("Y"))] = None,
    start: Annotated[
        list[str] | None,
        Option(
            metavar="X Y ...",
            help="Starting strategies as for --x: one for each player, or one for all.",
        ),
    ] = None,
    lr: Annotated[
        float | None,
        Option(
            help="The learning rate. For MMRD and MMGA the default is 0.001, or less in a game "
            "with environment states and large payoffs. Other agents keep their own default.",
            **REAL,
        ),
    ] = None,
    steps: Annotated[
        int,
        Option(help="Rounds to play. With --until-stable it is a cap, by default 1e9.", **WHOLE),
    ] = 50_000,
    until_stable: Annotated[
        int | None,
        Option(
            help="Stop once no greedy action has changed for so many rounds. It is for learners "
            "of action values, such as q-learning.",
            **WHOLE,
        ),
    ] = None,
    samples: Annotated[
        int | None, Option(help="Records to keep: 1001, or fewer if large.", **WHOLE)
    ] = None,
    seed: options.Seed = 0,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Let agents learn a game, beside the ODE that predicts MMRD and MMGA.

    If it is cut short, run it again. With more --steps, it goes on from where a shorter run ended.
    """
    from mmenv.experiments._cli.demonstration import ODE, Demonstration

    played = options.game(context)
    texts = [("--start", text) for text in options.for_each_player("--start", start, played)]
    for seat, (flag, text) in enumerate((("--x", x), ("--y", y))):
        texts[seat] = texts[seat] if text is None else (flag, text)
    starts = [(f, t if t in (None, "random") else numbers(f, t)) for f, t in texts]
    specs = options.for_each_player("--agents", agents, played) if agents else None
    if until_stable is not None and options.is_default(context, "steps"):
        steps = STEPS_UNTIL_STABLE
    demonstration = Demonstration(played, specs, starts, lr, steps, samples, seed, until_stable)
    # These slow imports come after the checks, so that bad flags are refused quickly, and before
    # the work, so that saving after Ctrl-C is quick.
    from mmenv._runs import storage  # noqa: F401
    from mmenv.experiments._cli.going_on import Earlier
    from mmenv.experiments._cli.summary import print_summary
    from mmenv.plots import _overview, _style

    runs = demonstration.runs
    earlier = Earlier(demonstration, out)
    with new_results(out, "run", earlier.unfinished) as results:
        finished = False
        try:
            earlier.begin_in(results.folder)
            _simulate(demonstration, earlier, results)
            path = results.folder / "run.png"
            results.keep(lambda: _style.save(demonstration.figure(), path, "png", True))
            finished = not (results.interrupted or results.failure)
        finally:
            earlier.end_in(results.folder, finished)
        console.say(demonstration.title)
        print_summary(runs, runs.get(ODE))
        if results.interrupted and any(map(_overview.unscored, runs.values())):
            console.say("The strategies are kept. Their missing scores are worked out when read.")
        if results.interrupted and demonstration.key:
            console.say("The same command goes on from here.")


def _simulate(demonstration: "Demonstration", earlier: "Earlier", results: Results) -> None:
    """Compute, score and save each run, until Ctrl-C."""
    from mmenv.experiments._cli.demonstration import score

    runs = demonstration.runs
    for name, simulate in demonstration.simulations.items():
        try:
            with bar(name) as progress:
                checkpoint = earlier.checkpoint(results.folder, name)
                runs[name] = simulate(progress=progress, checkpoint=checkpoint)
        except Interrupted as stop:
            runs[name] = stop.result
            results.interrupted = True
        except KeyboardInterrupt:
            if not runs:
                raise
            results.interrupted = True
            return
        try:
            score(runs[name], name, hurried=results.interrupted)
        except KeyboardInterrupt:
            results.interrupted = True
        finally:  # whatever happens to the scores, the tables are kept
            path = results.folder / f"{file_stem(name)}.nc"
            results.keep(partial(runs[name].save, path, overwrite=True, score=False))
        if results.interrupted:
            return
