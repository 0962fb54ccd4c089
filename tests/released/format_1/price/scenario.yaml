format: 1
name: illustrative
description: Three made-up markets with plausible prices. Illustrative only.
model: model.py
options: {}
markets:
  West:
    day_ahead: {intercept: 20.0, slope: 0.8}
    real_time: {intercept: 240.0, slope: 9.0}
    clusters:
      coast: {turbine_mean_mw: 1.2, turbine_std_mw: 0.9, demand_gw: 12.0, demand_std_gw: 1.0, correlation: 0.3, turbines: 2000, concentration: 1.0}
      plain: {turbine_mean_mw: 0.8, turbine_std_mw: 0.35, demand_gw: 18.0, demand_std_gw: 1.4, correlation: 0.3, turbines: 1000, concentration: 1.0}
      valley: {turbine_mean_mw: 0.55, turbine_std_mw: 0.2, demand_gw: 16.0, demand_std_gw: 1.2, correlation: 0.3, turbines: 500, concentration: optimal}
  East:
    day_ahead: {intercept: 18.0, slope: 0.9}
    real_time: {intercept: 205.0, slope: 7.0}
    demand_gw: 60.0
    wind_gw: 15.0
    sigma_gw: 4.0
links:
- {from: East, to: West, capacity_gw: 4.0}
prices:
  day_ahead: 60.0
  real_time: {West: 220.0, East: 210.0}
portfolio:
  market: West
  levels: [0, 1000]
  periods: 365
  investment: {cost: 20.0, form: linear}
  risk: conditional_variance
  tail_level: 0.99
  estimator: closed_form
  samples: 20000
  seed: 0
