"""The study's table and its claims, from the datasets that `last_iterate.run` describes."""

from itertools import product

import numpy as np
from scipy.stats import binomtest
from xarray import DataArray, Dataset

from mmenv._support.statistics import LEVEL, holm, share_interval
from mmenv.experiments.studies._last_iterate.games import KINDS
from mmenv.experiments.studies._last_iterate.rewards import OURS, RIVALS, TARGET
from mmenv.experiments.studies._last_iterate.rules import FEEDBACKS, RULES, UNWEIGHTED
from mmenv.experiments.studies._last_iterate.stability import CAUSES
from mmenv.experiments.studies._study import Claim, proportion

MEMORIES = [f"memory {memory}" for memory in range(4)]
NEARLY_ALL = 0.9


def table(by_rule: Dataset) -> str:
    """For each rule, the share of its runs that converge, their steps, and why the others fail."""
    columns = list(product(FEEDBACKS, KINDS))
    header = ["Rule", *(f"{feedback.capitalize()}, {kind}" for feedback, kind in columns)]
    header.append(" / ".join(CAUSES).capitalize())
    rows = [header, ["---"] * len(header)]
    for rule in RULES:
        own = by_rule.sel(rule=rule)
        cells = [_cell(own.steps.sel(feedback=feedback, kind=kind)) for feedback, kind in columns]
        counts = [str(int((own.cause == cause).sum())) for cause in CAUSES]
        rows.append([rule, *cells, "" if "RegretMatching" in rule else " / ".join(counts)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _cell(steps: DataArray) -> str:
    count = int(steps.count())
    low, high = share_interval(count, steps.size)
    share = f"{count / steps.size:.0%} ({100 * low:.0f}–{100 * high:.0f})"
    return f"{share} in {float(steps.median()):,.0f}" if count else share


def claims(by_rule: Dataset, by_learner: Dataset) -> list[Claim]:
    """Those on the gradient rules, and then those on learning from rewards."""
    converged = by_rule.steps.notnull()
    biased = converged.sel(feedback="exact", kind="biased", family=MEMORIES)

    def by_memory(rule: str) -> str:
        counts = ", ".join(map(str, biased.sel(rule=rule).sum("game").values))
        return f"{rule} in {counts}"

    def share_with_memory(rule: str) -> float:
        return float(biased.sel(rule=rule, family=MEMORIES[1:]).mean())

    anchors = "AnchoredMMGA", "MagneticMirrorDescent", "M2WU"
    preamble = f"of {biased.sizes['game']} biased games at each of memories 0 to 3"
    plain = converged.sel(rule=list(UNWEIGHTED), family=MEMORIES[1:])
    weighted = converged.sel(rule=[f"weighted {rule}" for rule in UNWEIGHTED], family=MEMORIES[1:])
    return [
        Claim(
            "Rules with a moving anchor converge in nine of ten games with memory",
            f"{preamble}: {'; '.join(map(by_memory, anchors))}",
            min(map(share_with_memory, anchors)) >= NEARLY_ALL,
        ),
        Claim(
            "Optimism fails in most games with memory",
            f"{preamble}: {by_memory('OMWU')}; {by_memory('weighted OMWU')}",
            share_with_memory("OMWU") < 0.5,
        ),
        Claim(
            "With memory, weighting by visits hinders convergence",
            f"over all rules and feedback, {float(weighted.mean()):.0%} of the weighted runs "
            f"converge, and {float(plain.mean()):.0%} of the others",
            float(weighted.mean()) < float(plain.mean()),
        ),
        *(_is_unbeaten(converged.sel(feedback=feedback)) for feedback in FEEDBACKS),
        *_on_rewards(by_learner),
    ]


def _is_unbeaten(converged: DataArray) -> Claim:
    """The games and starts are paired, so a sign test counts those in which one rule converges."""
    ours = converged.sel(rule="AnchoredMMGA")
    rivals = [rule for rule in RULES if "AnchoredMMGA" not in rule]
    counts = converged.sum(["family", "kind", "game"]).to_series()
    p_values = []
    for rule in rivals:
        theirs = converged.sel(rule=rule)
        wins, losses = int((theirs & ~ours).sum()), int((ours & ~theirs).sum())
        p_values.append(binomtest(wins, wins + losses).pvalue if wins + losses else 1.0)
    best = counts[rivals].idxmax()
    p_value = holm(np.array(p_values))[rivals.index(best)]
    return Claim(
        f"With {converged.feedback.item()} feedback, no standard rule beats AnchoredMMGA",
        f"it converges in {counts['AnchoredMMGA']} of {ours.size} games, and the best other, "
        f"{best}, in {counts[best]} (p = {p_value:.1g})",
        counts[best] <= counts["AnchoredMMGA"] or p_value >= LEVEL,
    )


def _on_rewards(by_learner: Dataset) -> list[Claim]:
    rounds = by_learner.attrs["rounds"]
    medians = by_learner.curve.median("seed")
    ends = medians.sel(round=rounds)
    ours = ends.sel(learner=OURS)
    rivals = ends.sel(learner=list(RIVALS))
    late = medians.sel(learner=OURS, round=slice(rounds / 10, None))
    powers = np.polyfit(np.log(late["round"]), np.log(late).T, 1)[0]
    reached = by_learner.exploitability < TARGET

    def listed(values: DataArray) -> str:
        return ", ".join(f"{value:.2g}" for value in values.values)

    return [
        Claim(
            f"From rewards alone, {OURS} gets below {TARGET} in {rounds:,} rounds",
            f"its medians in the three named games are {listed(ours)}",
            float(ours.max()) < TARGET,
        ),
        Claim(
            "It goes on falling",
            f"up to {int(late['round'][-1]):,} rounds, as their number to the powers "
            f"{', '.join(f'{power:.2f}' for power in powers)}",
            powers.max() < 0,
        ),
        Claim(
            "It gets there in nine of ten drawn games",
            "; ".join(f"{kind}: {proportion(reached.sel(kind=kind))}" for kind in KINDS),
            float(reached.mean("game").mean("family").min()) >= NEARLY_ALL,
        ),
        Claim(
            "No tuned rival gets as low",
            "; ".join(f"{rival}: {listed(rivals.sel(learner=rival))}" for rival in RIVALS),
            bool((ours < rivals).all()),
        ),
    ]
