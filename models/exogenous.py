"""Given prices (Section III).

Suppliers take the scenario's `prices` as they are, so each solves a newsvendor problem of its own (Eq. 4).
There are no producers or trades. With a price series, this game is played once for each period.

Units: GW, €/MWh, and k€ for one hour.
"""

from windfolio.modeling import Game, Scenario, given_prices


def build(scenario: Scenario) -> Game:
    m = Game(scenario)
    q = m.purchase  # bought day ahead: demand − wind + reserve
    u = m.shortfall  # bought in real time: (forecast error − reserve)₊, which is random
    pf, p = given_prices(m)

    # Eq. 1 and 3: each supplier picks its reserve to minimise the mean of its cost.
    for i in m.markets:
        m.supplier(i, cost=q[i] * pf + u[i] * p[i])

    m.settle(day_ahead_price=pf, real_time_price=p)
    return m
