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
    day_ahead: {intercept: 42.0, slope: 1.5}
    real_time: {intercept: 0.0, slope: 4.0, surplus_slope: 4.0, over_day_ahead: true}
    series: {demand: demand.West, demand_forecast: demand_forecast.West, must_run: must_run.West, day_ahead_price: day_ahead_price.West}
  East:
    day_ahead: {intercept: 7.5, slope: 1.0}
    real_time: {intercept: 0.0, slope: 3.5, surplus_slope: 3.5, over_day_ahead: true}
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
- {from: West, to: East, capacity_gw: 1.6}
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
