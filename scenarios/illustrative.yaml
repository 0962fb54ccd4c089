# ILLUSTRATIVE: every number here is made up. They give prices of a plausible size, and the five designs
# come out differently. Try `compare illustrative --models`.
format: 1
name: illustrative
description: Three made-up markets with plausible prices. Illustrative only.
model: price

markets:
  # Where the turbines go. Its real-time power is the dearest, so it tends to import.
  West:
    day_ahead: {intercept: 20, slope: 0.8}    # €/MWh, and €/MWh per GW
    real_time: {intercept: 240, slope: 9}
    clusters:
      # Windy sites have large errors. A concentration of 1 means that a cluster's turbines err together.
      coast: {turbine_mean_mw: 1.20, turbine_std_mw: 0.90, demand_gw: 12, demand_std_gw: 1.0, correlation: 0.3, turbines: 2000, concentration: 1}
      hills: {turbine_mean_mw: 0.95, turbine_std_mw: 0.55, demand_gw: 10, demand_std_gw: 0.9, correlation: 0.3, turbines: 1000, concentration: 1}
      plain: {turbine_mean_mw: 0.80, turbine_std_mw: 0.35, demand_gw: 18, demand_std_gw: 1.4, correlation: 0.3, turbines: 1000, concentration: 1}
      valley: {turbine_mean_mw: 0.55, turbine_std_mw: 0.20, demand_gw: 16, demand_std_gw: 1.2, correlation: 0.3, turbines: 500, concentration: 1}
  East:
    day_ahead: {intercept: 18, slope: 0.9}
    real_time: {intercept: 205, slope: 7}
    demand_gw: 60
    wind_gw: 15
    sigma_gw: 4
  North:
    day_ahead: {intercept: 25, slope: 3.5}
    real_time: {intercept: 150, slope: 20}
    demand_gw: 10
    wind_gw: 2
    sigma_gw: 0.8

links:
  - {from: East, to: West, capacity_gw: 4}
  - {from: North, to: West, capacity_gw: 2}
  - {from: North, to: East, capacity_gw: 3}

# Only `exogenous` reads these.
prices:
  day_ahead: 60
  real_time: {West: 220, East: 210, North: 200}

portfolio:
  market: West
  levels: [0, 500, 1000, 2000, 3000]          # new turbines to try in each cluster
  periods: 365
  investment: {cost: 20, form: linear}        # k€ a turbine, for these 365 hours
  risk: conditional_variance
