"""Suppliers and producers move at once, sharing no information (end of Section II-B).

Suppliers take the trades as given. Producers take the reserves as given, and trade on expected prices.

Units: GW, €/MWh, and k€ for one hour. Option `trade_limits: false` lifts the links' capacities.
"""

from windfolio.modeling import Game, Scenario, Trades, clear_day_ahead, real_time_curves


def build(scenario: Scenario) -> Game:
    m = Game(scenario)
    q = m.purchase  # bought day ahead: demand − wind + reserve
    u = m.shortfall  # bought in real time: (forecast error − reserve)₊, which is random
    a0, b0 = real_time_curves(m)
    x = Trades(m, "sale", capped=m.option("trade_limits", True))

    # Lemma 1: the day-ahead price pf and generation s.
    pf, s = clear_day_ahead(m)

    # Lemma 2: the real-time price is the marginal cost of the shortfall plus the net export.
    p = {i: a0[i] + b0[i] * (u[i] + x.net_export(i)) for i in m.markets}

    # Eq. 1 and 3: each supplier picks its reserve to minimise the mean of its cost.
    for i in m.markets:
        m.supplier(i, cost=q[i] * pf + u[i] * p[i])

    # Eq. 6: the producer of i sells to k until one more GW would lower its expected profit (Eq. 2).
    for i, k in x.routes:
        m.condition(x[i, k], a0[i] + b0[i] * x.exports(i) + b0[k] * x[i, k] - m.expect(p[k]))

    m.settle(day_ahead_price=pf, day_ahead_generation=s, real_time_price=p, sales=x)
    return m
