"""The efficient portfolios in full: each with its equilibrium."""

from collections.abc import Iterator

import numpy as np

from windfolio.equilibrium.ledger import Ledger, Table
from windfolio.expressions.compiled import Array
from windfolio.frontier.concentration import concentration_at
from windfolio.frontier.evaluator import Block, Evaluator
from windfolio.frontier.result import FrontierPoint, PointMarket, PointTrade

_LEAST_TRADE_GW = 1e-8


def describe_portfolios(evaluator: Evaluator, numbers: Array) -> list[FrontierPoint]:
    """They are solved again together, so that even the last digit is the same for any chunking."""
    extra = Ledger(evaluator.compiled, ("shortfall_probability", "expected_cost"))
    points: list[FrontierPoint] = []
    for block in map(evaluator.solve, evaluator.blocks(numbers)):
        table = {**block.table, **extra(block.found.values)}
        points += _points(evaluator, block, {name: block.mean(rows) + 0.0 for name, rows in table.items()})
    return points


def _points(evaluator: Evaluator, block: Block, table: Table) -> Iterator[FrontierPoint]:
    clusters, portfolios = evaluator.space.clusters, block.portfolios
    errors, by_market = block.risk_standard_error, table.keys() - {"day_ahead_price"}
    for row, counts in enumerate(evaluator.space.turbines(portfolios.numbers).T.tolist()):
        turbines = dict(zip(clusters, counts, strict=True))
        yield FrontierPoint(
            turbines=turbines,
            expected_cost=block.expected_cost[row],
            risk=block.risk[row],
            risk_standard_error=None if errors is None else errors[row],
            investment=portfolios.investment[row],
            wind_gw=portfolios.wind_gw[row],
            sigma_gw=portfolios.sigma_gw[row],
            concentration={
                c: concentration_at(clusters[c], new).concentration for c, new in turbines.items()
            },
            day_ahead_price=table["day_ahead_price"][0, row],
            markets={
                market: PointMarket(
                    **{f: table[f][place, row] for f in PointMarket.model_fields if f in by_market}
                )
                for place, market in enumerate(evaluator.compiled.markets)
            },
            trades=_trades(evaluator, table["real_time_gw"][:, row]) if "real_time_gw" in table else [],
            warnings=[code for code, rows in block.breached.items() if rows[row]],
        )


def _trades(evaluator: Evaluator, flows_gw: Array) -> list[PointTrade]:
    trades = []
    for place in np.flatnonzero(np.abs(flows_gw) > _LEAST_TRADE_GW):
        seller, buyer = evaluator.ledger.pairs[place][:: 1 if flows_gw[place] > 0 else -1]
        trades.append(PointTrade(from_market=seller, to_market=buyer, real_time_gw=abs(flows_gw[place])))
    return trades
