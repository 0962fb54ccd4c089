"""The signaling game based on quantity (Section IV-D).

Producers trade once they see the shortfalls, and suppliers anticipate that response. As in the paper, the
response is that of one regime: the same trades stay at zero, or at capacity, whatever the shortfalls are.

Units: GW, €/MWh, and k€ for one hour. Option `trade_limits: false` lifts the links' capacities.
"""

import pyomo.core as pyo

from windfolio.modeling import Game, Scenario, Trades, anticipate, clear_day_ahead, real_time_curves


def build(scenario: Scenario) -> Game:
    m = Game(scenario)
    q = m.purchase  # bought day ahead: demand − wind + reserve
    u = m.shortfall  # bought in real time: (forecast error − reserve)₊, which is random
    a0, b0 = real_time_curves(m)
    x = Trades(m, "sale", capped=m.option("trade_limits", True))

    # Lemma 1: the day-ahead price pf and generation s.
    pf, s = clear_day_ahead(m)

    # Lemma 2: the real-time price is the marginal cost of the shortfall plus the net export.
    def price(i: str, net_export: pyo.Expression) -> pyo.Expression:
        return a0[i] + b0[i] * (u[i] + net_export)

    # Eq. 8: the producer of i sells to k until one more GW would lower its profit (Eq. 2).
    marginal_loss = {
        (i, k): a0[i] + b0[i] * x.exports(i) + b0[k] * x[i, k] - price(k, x.net_export(k))
        for i, k in x.routes
    }

    # Prop. 7: so trades, and with them prices, are affine in the shortfalls.
    response = anticipate(m, x, marginal_loss)
    p = {i: price(i, response.net_export(i)) for i in m.markets}

    # Eq. 1 and 3: each supplier picks its reserve to minimise the mean of its cost.
    for i in m.markets:
        m.supplier(i, cost=q[i] * pf + u[i] * p[i])

    m.settle(day_ahead_price=pf, day_ahead_generation=s, real_time_price=p, sales=response)
    return m
