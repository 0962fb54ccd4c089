"""The signaling game based on price (Section IV-C).

Every link is congested, so the reserves fix each market's real-time net export, and a supplier knows how its
reserve moves both prices. Producers then trade, which does not feed back.

Units: GW, €/MWh, and k€ for one hour. Option `net_position: printed` takes Lemma 3's sign as printed.
"""

import pyomo.core as pyo

from windfolio.modeling import Game, Scenario, Trades, clear_day_ahead, real_time_curves


def build(scenario: Scenario) -> Game:
    m = Game(scenario)
    q = m.purchase  # bought day ahead: demand − wind + reserve
    u = m.shortfall  # bought in real time: (forecast error − reserve)₊, which is random
    a0, b0 = real_time_curves(m)

    # Lemma 1: the day-ahead price pf and generation s.
    pf, s = clear_day_ahead(m)

    # Lemma 3: real-time exports take the capacity that day-ahead exports, s − q, leave.
    sign = -1 if m.option("net_position", "corrected", choices=["corrected", "printed"]) == "printed" else 1
    S = m.net_export = pyo.Expression(
        m.markets, rule=lambda m, i: sum(m.kappa(i, j) for j in m.markets) - sign * (s[i] - q[i])
    )

    # Lemma 2: the real-time price is the marginal cost of the shortfall plus the net export.
    p = {i: a0[i] + b0[i] * (u[i] + S[i]) for i in m.markets}

    # Eq. 1 and 3: each supplier picks its reserve to minimise the mean of its cost.
    for i in m.markets:
        m.supplier(i, cost=q[i] * pf + u[i] * p[i])

    # Eq. 6: what the producer of i loses on one more GW sold to k.
    def marginal_loss(x: Trades, i: str, k: str) -> pyo.Expression:
        return a0[i] + b0[i] * x.exports(i) + b0[k] * x[i, k] - m.expect(p[k])

    # Eq. 6 and 7: the trades that producers desire at these prices. They need not add up to S.
    desired = Trades(m, "desired", capped=False)
    for i, k in desired.routes:
        m.condition(desired[i, k], marginal_loss(desired, i, k))

    # The trades that are delivered do add up to S, with multipliers mu.
    delivered = Trades(m, "delivered", capped=False)
    mu = delivered.require_net_exports(S)
    for i, k in delivered.routes:
        m.condition(delivered[i, k], marginal_loss(delivered, i, k) + mu[i] - mu[k])

    m.settle(
        day_ahead_price=pf,
        day_ahead_generation=s,
        real_time_price=p,
        net_export=S,
        sales=delivered,
        desired_sales=desired,
        day_ahead_trade=lambda i, k: m.kappa(i, k) - (delivered[i, k] - delivered[k, i]),
    )
    return m
