# Fitted to the observed prices of 168 hours from 2030-03-04 to 2030-03-10. Mean absolute error of the
# day-ahead price, in €/MWh: West 2.58, East 2.5.
#
# ± is one standard error, from leaving out each of 8 blocks of hours in turn. It allows for errors that last
# days, but not for a year that is unlike these hours: `backtest` shows that.
#
# Warning: A curve with no observed prices is assumed, not fitted: markets.West.real_time,
# markets.East.real_time.
#
# Warning: 168 hours hold few spells of weather, so the standard errors are likely too small. Give a month or
# more.
#
# Warning: Without both a series and its forecast, there is no forecast error, which understates real-time
# costs and risk: south. Give both; `lag_hours: 24` makes a naive forecast.
format: 1
name: made_up
description: Made-up hours.
model: model.py
options: {}
history:
  file: history.csv
  to: "2030-03-10"
  unit: MW
markets:
  West:
    day_ahead:
      intercept: 33.5397  # ± 0.71 €/MWh
      slope: 1.82457  # ± 0.13 €/MWh per GW
    real_time: {intercept: 0.0, slope: 4.0, surplus_slope: 4.0, over_day_ahead: true}  # assumed, not fitted
    series: {demand: demand.West, demand_forecast: demand_forecast.West, must_run: must_run.West, day_ahead_price: day_ahead_price.West}
  East:
    day_ahead:
      intercept: -10.0474  # ± 1.9 €/MWh
      slope: 1.3495  # ± 0.067 €/MWh per GW
    real_time: {intercept: 0.0, slope: 3.5, surplus_slope: 3.5, over_day_ahead: true}  # assumed, not fitted
    clusters:
      coast:
        correlation: 0.0
        turbines: 8000
        concentration: optimal
        turbine_mw: 2.0
        series: {wind: wind.Eastcoast, wind_forecast: wind_forecast.Eastcoast}
      south:
        correlation: 0.0
        turbines: 1000
        concentration: optimal
        turbine_mw: 2.0
        series: {wind: wind.Eastsouth}
    series: {demand: demand.East, demand_forecast: demand_forecast.East, must_run: must_run.East, day_ahead_price: day_ahead_price.East}
links:
  - {from: West, to: East, capacity_gw: 1.6}  # assumed, not fitted
portfolio:
  market: East
  levels: [0, 500]
  investment: {cost: 3.0, form: linear}
  risk: variance
  risk_hours: 24
  demand_share: 0.05
  tail_level: 0.99
  estimator: closed_form
  samples: 20000
  seed: 0
