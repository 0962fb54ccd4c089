"""Equilibria of the paper's designs, from one start or many, as users get them."""

import numpy as np

from windfolio.equilibrium.base import Outcomes, Progress, UnsolvedRowError, mean_of
from windfolio.equilibrium.gaussian.assumptions import (
    Assumptions,
    kink_notices,
    price_notices,
    risk_notices,
    tail_notices,
)
from windfolio.equilibrium.gaussian.compiled import refuse_frozen_prices
from windfolio.equilibrium.gaussian.deviation import Reactions
from windfolio.equilibrium.gaussian.ledger import Figures, Ledger, SupplierExposure
from windfolio.equilibrium.gaussian.search import EquilibriumSearch, Found
from windfolio.equilibrium.gaussian.uniqueness import Prover
from windfolio.equilibrium.result import (
    Certificate,
    Equilibrium,
    MarketOutcome,
    PeriodSeries,
    Trade,
)
from windfolio.expressions.compiled import Values, take_rows
from windfolio.risk.gaussian import CLOSED_FORMS, Exposure, one_period_risk
from windfolio.risk.measures import DEFAULT_TAIL_LEVEL
from windfolio.scenario import Scenario
from windfolio.scenario.gaussian_designs import unused_key_notices

_LEAST_REPORTED_TRADE_GW = 1e-8
_SERIES_FIGURES = ("reserve_gw", "real_time_price", "shortfall_probability", "expected_cost")


class GaussianOutcomes(Outcomes[Found]):
    def __init__(self, search: EquilibriumSearch) -> None:
        self._search, self._compiled = search, search.compiled
        refuse_frozen_prices(self._compiled)
        self._ledger = Ledger(self._compiled)
        self._assumptions = Assumptions(self._compiled, self._ledger.pairs)
        self._exposures = {name: SupplierExposure(self._compiled, name) for name in self._compiled.markets}
        inputs = [*self._ledger.inputs, *(p for one in self._exposures.values() for p in one.inputs)]
        super().__init__(self._compiled, search, self._compiled.reported_variables(inputs))
        self._prove, self._reactions = Prover(search, self.reported), Reactions(self._compiled)
        self._worth_scattering: set[int] | None = None

    def distinct(self, starts: int, seed: int, progress: Progress | None) -> tuple[list[Equilibrium], int]:
        try:
            return super().distinct(starts, seed, progress)
        except UnsolvedRowError as error:
            period = f", period {error.row + 1}" if self._compiled.series else ""
            raise error.about(self._compiled.scenario.origin + period) from None

    def _from_start(self, start: int, seed: int, random: np.random.Generator, first: Found | None) -> Found:
        search, initial = self._search, self._compiled.initial_values()
        if start == 0:
            return search.find(initial)
        values, first_row = list(initial), take_rows(initial, slice(0, 1))
        for player in search.players:
            for position, grid in zip(player.positions, player.grids(first_row, 256), strict=True):
                # Squaring favours the part of the range nearest the bound, where most equilibria lie.
                by_distance = grid[0, np.argsort(np.abs(grid[0] - first_row[position]), kind="stable")]
                values[position] = by_distance[[int(0.8 * len(by_distance) * random.random() ** 2)]]
        others = set(range(len(self._compiled.declared.conditions))) - search.decisions
        if first is not None and self._worth_scattering is None:
            # Nothing is learnt by starting elsewhere in a variable that is proved unique.
            unproved = self._compiled.problem.stages_for(self._prove(first.values).unproved)
            self._worth_scattering = others.intersection(p for stage in unproved for p in stage.own)
        scattered = others if self._worth_scattering is None else self._worth_scattering
        centre = initial if first is None else first.values
        self._scatter(values, centre, sorted(scattered), np.random.default_rng([seed, start]))
        search.kept_near = search.decisions | scattered
        return search.find(values, stay_near=True)

    def _scatter(
        self, values: Values, centre: Values, positions: list[int], random: np.random.Generator
    ) -> None:
        """Random starts for the variables that no player decides, from near `centre` to far from it."""
        bounds = [bound for p in positions for bound in self._compiled.problem.conditions[p].bounds()]
        ends = self._compiled.compile(bounds)(values)[:, 0].reshape(-1, 2)
        for position, (lower, upper) in zip(positions, ends, strict=True):
            middle = centre[position][0]
            around = np.clip(middle + max(1.0, abs(middle)) * random.standard_cauchy(), lower, upper)
            values[position] = np.array(
                [random.uniform(lower, upper) if np.isfinite(upper - lower) else around]
            )

    def describe(
        self, point: Found, react: bool, rows: slice = slice(None), scenario: Scenario | None = None
    ) -> Equilibrium:
        """The equilibrium that some `rows` of a batch make up: one, or one for each period of a price series.

        An UnsolvedRowError counts its row from the first of those.
        """
        compiled, scenario = self._compiled, scenario or self._compiled.scenario
        values = take_rows(point.values, rows)
        residual = self._search.confirmed_residual(values)
        table = self._ledger(values)
        for name, figures in table.items():
            if not np.isfinite(figures).all():
                raise UnsolvedRowError(0, f"the model's {name} is not a finite number there.")
        proofs, gain = self._prove(values), float(point.gain[rows].max())
        gain_with_reaction, gainer = self._reactions.largest_gain(values, gain, react)
        tail_level = scenario.portfolio.tail_level if scenario.portfolio else DEFAULT_TAIL_LEVEL
        exposures = {market: exposure(values)[1] for market, exposure in self._exposures.items()}
        certificate = Certificate(
            residual=residual,
            largest_deviation_gain=gain,
            restarts=int(point.restarts[rows].max()),
            uniqueness="not proved" if proofs.unproved else "proved",
            convexity=proofs.convexity,
            diagonal_dominance=proofs.diagonal_dominance,
            p_matrix=proofs.p_matrix,
            unique_variables=compiled.names_of(set(self.reported) - proofs.unproved),
            unproved_variables=compiled.names_of(proofs.unproved),
            held_variables=compiled.names_of(self._reactions.held),
            largest_gain_with_reaction=gain_with_reaction,
            player_gaining_with_reaction=gainer,
        )
        return self._equilibrium(
            scenario,
            certificate,
            day_ahead_price=mean_of(table["day_ahead_price"][0]),
            markets={
                name: self._market(table, exposures[name], name, tail_level) for name in compiled.markets
            },
            trades=self._trades(table),
            regime_probability=self._regime_probability(table),
            variables={name: mean_of(values[position]) for name, position in compiled.own_variables.items()},
            warnings=[
                *compiled.declared.notices,
                *self._assumptions.notices(table),
                *risk_notices(self._exposures.values()),
                *tail_notices(exposures, tail_level),
                *price_notices(compiled, values),
                *kink_notices(compiled, values),
                *unused_key_notices(scenario),
            ],
            series=self._series(table) if compiled.series else None,
        )

    def _regime_probability(self, table: Figures) -> float | None:
        odds, reserve, sigma = self._assumptions.odds, table["reserve_gw"], table["sigma_gw"]
        if odds is None:
            return None
        return mean_of(np.array([odds.probability(reserve, sigma, row) for row in range(reserve.shape[1])]))

    def _market(self, table: Figures, exposure: Exposure, market: str, tail_level: float) -> MarketOutcome:
        place = self._compiled.markets.index(market)
        risk = {measure: mean_of(one_period_risk(measure, exposure, tail_level)) for measure in CLOSED_FORMS}
        if not np.isfinite(list(risk.values())).all():
            raise UnsolvedRowError(0, f"the risk of {market} is not a finite number there.")
        figures = {name: mean_of(table[name][place]) for name in self._ledger.market_figures}
        return MarketOutcome.model_validate(
            {**figures, "day_ahead_price": mean_of(table["zonal_price"][place]), "risk": risk}
        )

    def _trades(self, table: Figures) -> list[Trade]:
        trades, link_count = [], len(self._compiled.scenario.links)
        for place, (seller, buyer) in enumerate(self._ledger.pairs):
            figures = {name: mean_of(table[name][place]) for name in self._ledger.pair_figures}
            if place >= link_count:
                # Markets with no link are listed only if they trade, and with the seller first.
                if all(
                    abs(x) < _LEAST_REPORTED_TRADE_GW for name, x in figures.items() if name.endswith("_gw")
                ):
                    continue
                is_delivered = abs(figures["real_time_gw"]) > _LEAST_REPORTED_TRADE_GW
                if figures.get("real_time_gw" if is_delivered else "desired_gw", 0) < 0:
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
