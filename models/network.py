"""Real hours, on links that bind in both stages.

This file describes one hour. Each supplier picks one reserve for all hours, and takes prices as given. In
each hour, power flows towards the dearer market until the prices meet or the link is full: first day ahead,
and again once the forecast errors are known. A neighbour is a market that is known only by its price.

Units: GW, €/MWh, and k€ for one hour. Option `flow_cost`, in €/MWh per GW, makes flows around a loop unique.
"""

import pyomo.core as pyo

from windfolio.modeling import HourlyGame, Scenario


def build(scenario: Scenario) -> HourlyGame:
    m = HourlyGame(scenario)
    q = m.purchase  # bought day ahead: forecast demand − forecast wind + reserve
    u = m.imbalance  # bought in real time, or sold if negative: forecast error − reserve
    day_ahead, real_time = m.curve_parameters()
    flow_cost = m.option("flow_cost", 0.001)
    assert flow_cost >= 0, "options.flow_cost must not be negative"

    # A link's day-ahead flow f, and its total flow F over both stages, stay within its limits.
    capacity = {link: m.flow_limits(link) for link in m.links}
    f = m.day_ahead_flow = m.hourly(pyo.Var(m.links, bounds=capacity))
    m.total_flow = m.hourly(pyo.Var(m.real_time_links, bounds=capacity))
    F = {link: m.total_flow[link] if link in m.real_time_links else f[link] for link in m.links}

    # What each market's plants make day ahead, s, and then add in real time, y.
    s = {i: q[i] - m.must_run_gw[i] + m.net_export(f, i) for i in m.markets}
    y = {i: u[i] + m.net_export(F, i) - m.net_export(f, i) for i in m.markets}

    def day_ahead_price(m: HourlyGame, i: str) -> pyo.Expression:
        """A line in the plants' output. A neighbour has no demand, so its s is its net export."""
        intercept = m.given_price(i) if i in m.neighbours else day_ahead[i].intercept
        return m.price_level[i] * (intercept + day_ahead[i].slope * s[i])

    def real_time_price(m: HourlyGame, i: str) -> pyo.Expression:
        """One line for a shortfall and one for a surplus, with the step between them rounded."""
        curve = real_time[i]
        size = pyo.sqrt(y[i] ** 2 + curve.width_gw**2)
        return (
            (pf[i] if curve.over_day_ahead else 0)
            + curve.surplus_intercept
            + (curve.intercept - curve.surplus_intercept) / 2 * (1 + y[i] / size)
            + curve.slope / 2 * (y[i] + size)
            + curve.surplus_slope / 2 * (y[i] - size)
        )

    pf = m.day_ahead_price = m.taken_as_given(pyo.Expression(m.markets, rule=day_ahead_price))
    p = m.real_time_price = m.taken_as_given(pyo.Expression(m.markets, rule=real_time_price))

    # A price gap remains only across a full link.
    for i, k in m.links:
        m.condition(f[i, k], pf[i] - pf[k] + flow_cost * f[i, k])
    for i, k in m.real_time_links:
        m.condition(F[i, k], p[i] - p[k] + flow_cost * F[i, k])

    # Each supplier minimises its mean bill, which gives 0 ≤ reserve ⟂ mean(pf − p) ≥ 0.
    bill = {i: q[i] * pf[i] + u[i] * p[i] for i in m.markets}
    for i in m.markets - m.neighbours:
        m.supplier(i, cost=bill[i])

    def investor_bill(i: str) -> pyo.Expression:
        """It supplies a share of the market, owns the new turbines whole, and may fix their price."""
        share, contract = m.demand_share_of(i), m.contract()
        forecast, error = m.new_wind_gw[i], m.new_wind_error_gw[i]
        revenue = forecast * pf[i] + error * p[i]
        from_contract = contract.share * (contract.price - pf[i]) * (forecast + error)
        return share * bill[i] - (1 - share) * revenue - from_contract

    m.settle(
        day_ahead_price=pf,
        real_time_price=p,
        day_ahead_flow=f,
        total_flow=F,
        day_ahead_generation=s,
        real_time_generation=y,
        investor_bill={i: investor_bill(i) for i in m.markets},
    )
    return m
