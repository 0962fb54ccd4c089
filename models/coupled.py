"""Markets that stay coupled in real time (first row of Table I).

No link is congested, so one real-time price clears all shortfalls. It fixes each market's net export, but not
who sells to whom.

Units: GW, €/MWh, and k€ for one hour.
"""

from windfolio.modeling import Game, Scenario, clear_day_ahead, real_time_curves


def build(scenario: Scenario) -> Game:
    m = Game(scenario)
    q = m.purchase  # bought day ahead: demand − wind + reserve
    u = m.shortfall  # bought in real time: (forecast error − reserve)₊, which is random
    a0, b0 = real_time_curves(m)

    # Lemma 1: the day-ahead price pf and generation s.
    pf, s = clear_day_ahead(m)

    # Table I: the price at which all producers together, each at its marginal cost, cover all shortfalls.
    p = sum(u[i] + a0[i] / b0[i] for i in m.markets) / sum(1 / b0[i] for i in m.markets)

    # Eq. 5: what a market generates beyond its own shortfall, it exports.
    S = {i: (p - a0[i]) / b0[i] - u[i] for i in m.markets}

    # Eq. 1 and 3: each supplier picks its reserve to minimise the mean of its cost.
    for i in m.markets:
        m.supplier(i, cost=q[i] * pf + u[i] * p)

    m.settle(
        day_ahead_price=pf, day_ahead_generation=s, real_time_price=dict.fromkeys(m.markets, p), net_export=S
    )
    return m
