# France, Germany and Belgium, hour by hour, on links that bind.
#
# MADE UP: all the hours, their "observed" prices included. make_cwe_hours.py draws nine weeks of them from a
# seed. The scenario uses the first six, which leaves three for
#   python solve.py backtest cwe --from 2030-04-15 --to 2030-05-05
# docs/histories.md says how to put real hours in their place.
#
# Fitted to the real prices of 2019 (ENTSO-E Transparency Platform; imbalance prices from the German TSOs): the
# day-ahead curves, the links and Germany's real-time slope. The links are effective capacities, not physical ones.
# Assumed: the other real-time slopes, the widths, the clusters and the cost of a turbine.
format: 1
name: cwe
description: >-
  France, Germany and Belgium over six made-up weeks, with cost curves and links fitted to the real prices of 2019.
  The hours are not measurements.
model: network
history: {file: cwe_made_up_hours.csv, to: 2030-04-14}

markets:
  FR:
    # €/MWh, and €/MWh per GW of generation beyond wind and what must run (nuclear, run-of-river, sun).
    day_ahead: {intercept: 42.0, slope: 1.53}
    # The hour's day-ahead price, plus so much for each GW short, or less for each GW of surplus.
    real_time: {over_day_ahead: true, intercept: 0, slope: 4, surplus_slope: 4, width_gw: 0.1}
    series:
      demand: FR_load
      demand_forecast: FR_load_forecast
      wind: FR_wind
      wind_forecast: FR_wind_forecast
      must_run: FR_must_run
      day_ahead_price: FR_price
  DE:
    day_ahead: {intercept: 7.5, slope: 1.04}
    real_time: {over_day_ahead: true, intercept: 0, slope: 3.5, surplus_slope: 3.5, width_gw: 0.25}
    # With no `wind` of its own, the market has that of its clusters.
    series:
      demand: DE_load
      demand_forecast: DE_load_forecast
      must_run: DE_must_run
      day_ahead_price: DE_price
      real_time_price: DE_imbalance_price
    # The coast is the windiest, but blows when most other turbines do. The south has its own weather.
    clusters:
      coast: {turbines: 8000, turbine_mw: 2, series: {wind: coast_wind, wind_forecast: coast_wind_forecast}}
      plain: {turbines: 8000, turbine_mw: 2, series: {wind: plain_wind, wind_forecast: plain_wind_forecast}}
      hills: {turbines: 4500, turbine_mw: 2, series: {wind: hills_wind, wind_forecast: hills_wind_forecast}}
      south: {turbines: 1000, turbine_mw: 2, series: {wind: south_wind, wind_forecast: south_wind_forecast}}
  BE:
    day_ahead: {intercept: 9.1, slope: 8.79}
    real_time: {over_day_ahead: true, intercept: 0, slope: 25, surplus_slope: 25, width_gw: 0.03}
    series:
      demand: BE_load
      demand_forecast: BE_load_forecast
      wind: BE_wind
      wind_forecast: BE_wind_forecast
      must_run: BE_must_run
      day_ahead_price: BE_price

links:
  - {from: FR, to: DE, capacity_gw: 1.6}
  - {from: FR, to: BE, capacity_gw: 1.8}
  - {from: DE, to: BE, capacity_gw: 1.8}

portfolio:
  market: DE
  demand_share: 0.05            # a supplier of a twentieth of Germany's demand
  levels: [0, 250, 500, 1000]   # new turbines to try in each cluster
  risk: tail_cost               # the mean cost of the dearest fifth of the days, the turbines' share included
  risk_hours: 24
  tail_level: 0.8
  # k€ a turbine for these 1,008 hours, net of support: 113 k€ a year, and 130 k€ on the coast. At these costs the
  # turbines pay on average, but not on the calm days when power is dearest. For other dates, give the cost anew.
  investment: {cost: {coast: 15.0, plain: 13.0, hills: 13.0, south: 13.0}}
