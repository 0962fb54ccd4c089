"""Turn solved values into an Equilibrium, after Pyomo itself has confirmed them."""

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.assumptions import (
    Assumptions,
    kink_notices,
    price_notices,
    risk_notices,
    tail_notices,
)
from windfolio.equilibrium.ledger import Figures, Ledger, SupplierExposure
from windfolio.equilibrium.reaction import Reactions
from windfolio.equilibrium.result import (
    Certificate,
    Equilibrium,
    Inputs,
    MarketOutcome,
    Notice,
    PeriodSeries,
    Trade,
)
from windfolio.equilibrium.search import EquilibriumSearch, Found, UnsolvedRowError
from windfolio.equilibrium.uniqueness import Prover
from windfolio.expressions.compiled import take_rows
from windfolio.risk.measures import DEFAULT_TAIL_LEVEL, RISK_UNITS, Exposure, one_period_risk
from windfolio.scenario import Scenario
from windfolio.scenario.gaussian_designs import unused_key_notices

_LEAST_REPORTED_TRADE_GW = 1e-8
_SERIES_FIGURES = ("reserve_gw", "real_time_price", "shortfall_probability", "expected_cost")


def _mean(column: Array) -> float:
    # The mean of equal numbers can differ from them by rounding. Adding 0.0 turns −0.0 into 0.0.
    return float(column[0] if (column == column[0]).all() else column.mean()) + 0.0


class Outcomes:
    def __init__(self, search: EquilibriumSearch) -> None:
        self._search, self._compiled = search, search.compiled
        self._ledger = Ledger(self._compiled)
        self._assumptions = Assumptions(self._compiled, self._ledger.pairs)
        self._exposures = {
            market: SupplierExposure(self._compiled, market) for market in self._compiled.markets
        }
        inputs = [*self._ledger.inputs, *(p for one in self._exposures.values() for p in one.inputs)]
        self.reported = self._compiled.reported_variables(inputs)
        self.prove, self._reactions = Prover(search, self.reported), Reactions(self._compiled)

    def describe(self, found: Found, rows: slice, scenario: Scenario, react: bool = False) -> Equilibrium:
        """The equilibrium that `rows` make up: one row, or one for each period of a price series.

        `react` allows the search for `largest_gain_with_reaction`, which takes many solves.
        """
        compiled, values = self._compiled, take_rows(found.values, rows)
        row_numbers = range(len(found.solved))[rows]
        residual = self._search.confirmed_residual(values, first_row=row_numbers[0])
        table = self._ledger(values)
        for name, figures in table.items():
            if not np.isfinite(figures).all():
                raise UnsolvedRowError(row_numbers[0], f"the model's {name} is not a finite number there.")
        proofs, gain = self.prove(values), float(found.gain[rows].max())
        gain_with_reaction, gainer = self._reactions.largest_gain(values, gain, react)
        tail_level = scenario.portfolio.tail_level if scenario.portfolio else DEFAULT_TAIL_LEVEL
        exposures = {market: exposure(values)[1] for market, exposure in self._exposures.items()}
        return Equilibrium(
            scenario=scenario.name,
            model=compiled.model_file.name,
            solver=self._search.solver.name,
            engine=self._search.solver.engine(),
            residual=residual,
            day_ahead_price=_mean(table["day_ahead_price"][0]),
            markets={
                name: self._market(table, exposures[name], name, tail_level) for name in compiled.markets
            },
            trades=self._trades(table),
            regime_probability=self._regime_probability(table),
            variables={name: _mean(values[position]) for name, position in compiled.own_variables.items()},
            certificate=Certificate(
                residual=residual,
                largest_deviation_gain=gain,
                restarts=int(found.restarts[rows].max()),
                uniqueness="not proved" if proofs.unproved else "proved",
                convexity=proofs.convexity,
                diagonal_dominance=proofs.diagonal_dominance,
                p_matrix=proofs.p_matrix,
                unique_variables=compiled.names_of(set(self.reported) - proofs.unproved),
                unproved_variables=compiled.names_of(proofs.unproved),
                held_variables=compiled.names_of(self._reactions.held),
                largest_gain_with_reaction=gain_with_reaction,
                player_gaining_with_reaction=gainer,
            ),
            warnings=[
                *compiled.declared.notices,
                *self._assumptions.notices(table),
                *risk_notices(self._exposures.values()),
                *tail_notices(exposures, tail_level),
                *price_notices(compiled, values),
                *kink_notices(compiled, values),
                *(Notice(code=code, message=text) for code, text in unused_key_notices(scenario)),
            ],
            series=self._series(table) if compiled.series else None,
        ).with_inputs(Inputs(scenario, compiled.model_file.text, modules=compiled.model_file.modules))

    def _regime_probability(self, table: Figures) -> float | None:
        odds, reserve, sigma = self._assumptions.odds, table["reserve_gw"], table["sigma_gw"]
        if odds is None:
            return None
        return _mean(np.array([odds.probability(reserve, sigma, row) for row in range(reserve.shape[1])]))

    def _market(self, table: Figures, exposure: Exposure, market: str, tail_level: float) -> MarketOutcome:
        place = self._compiled.markets.index(market)
        risk = {measure: _mean(one_period_risk(measure, exposure, tail_level)) for measure in RISK_UNITS}
        if not np.isfinite(list(risk.values())).all():
            raise UnsolvedRowError(0, f"the risk of {market} is not a finite number there.")
        figures = {name: _mean(table[name][place]) for name in self._ledger.market_figures}
        return MarketOutcome.model_validate(
            {**figures, "day_ahead_price": _mean(table["zonal_price"][place]), "risk": risk}
        )

    def _trades(self, table: Figures) -> list[Trade]:
        trades, link_count = [], len(self._compiled.scenario.links)
        for place, (seller, buyer) in enumerate(self._ledger.pairs):
            figures = {name: _mean(table[name][place]) for name in self._ledger.pair_figures}
            if place >= link_count:
                if (
                    max(abs(v) for name, v in figures.items() if name.endswith("_gw"))
                    < _LEAST_REPORTED_TRADE_GW
                ):
                    continue
                direction = figures["real_time_gw"]
                if (
                    direction if abs(direction) > _LEAST_REPORTED_TRADE_GW else figures.get("desired_gw", 0)
                ) < 0:
                    seller, buyer, figures = buyer, seller, _reversed(figures)
            capacity_gw = abs(self._compiled.game.kappa(seller, buyer))
            trades.append(
                Trade.model_validate({"from": seller, "to": buyer, "capacity_gw": capacity_gw, **figures})
            )
        return trades

    def _series(self, table: Figures) -> PeriodSeries:
        columns = {name: table[name] for name in _SERIES_FIGURES}
        if self._compiled.settlement.is_zonal:
            columns["day_ahead_price"] = table["zonal_price"]
        return PeriodSeries(
            day_ahead_price=table["day_ahead_price"][0].tolist(),
            markets={
                market: {name: column[place].tolist() for name, column in columns.items()}
                for place, market in enumerate(self._compiled.markets)
            },
        )


def _reversed(figures: dict[str, float]) -> dict[str, float]:
    """The same trade, seen from the other market."""
    turned = dict(figures)
    for name in figures.keys() & {"real_time_gw", "day_ahead_gw", "desired_gw"}:
        turned[name] = 0.0 - figures[name]
    for name in figures:
        if "forward" in name:
            opposite = name.replace("forward", "reverse")
            turned[name], turned[opposite] = figures[opposite], figures[name]
    return turned
