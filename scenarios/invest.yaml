# A developer's question: where should 200 MW of wind go, in Germany or in France, and how bad can it get?
#
# MADE UP: the hours are the nine weeks of `cwe`, and the curves, futures, contract and costs are assumed. A year is
# scaled up from those weeks, and the run warns of it. docs/investing.md explains each key and each result.
format: 1
name: invest
description: >-
  A developer places 200 MW of wind in Germany and France, over twelve futures of fuel prices and of what rivals
  build. The hours are made up, and the costs are assumed.
model: network
history: {file: cwe_made_up_hours.csv}

markets:
  DE:
    day_ahead: {intercept: 15, slope: 2.1}
    real_time: {over_day_ahead: true, intercept: 0, slope: 3.5, surplus_slope: 3.5, width_gw: 0.25}
    series: {demand: DE_load, demand_forecast: DE_load_forecast, must_run: DE_must_run}
    clusters:
      coast: {turbines: 8000, turbine_mw: 2, series: {wind: coast_wind, wind_forecast: coast_wind_forecast}}
      plain: {turbines: 8000, turbine_mw: 2, series: {wind: plain_wind, wind_forecast: plain_wind_forecast}}
      hills: {turbines: 4500, turbine_mw: 2, series: {wind: hills_wind, wind_forecast: hills_wind_forecast}}
  FR:
    day_ahead: {intercept: 84, slope: 3.0}
    real_time: {over_day_ahead: true, intercept: 0, slope: 4, surplus_slope: 4, width_gw: 0.1}
    series: {demand: FR_load, demand_forecast: FR_load_forecast, must_run: FR_must_run}
    clusters:
      picardy: {turbines: 7500, turbine_mw: 2, series: {wind: FR_wind, wind_forecast: FR_wind_forecast}}

links:
  - {from: FR, to: DE, capacity_gw: 2.5}

portfolio:
  market: [DE, FR]
  demand_share: 0                       # a developer, who only sells
  levels: [0, 25, 50, 75, 100]          # new turbines to try in each cluster...
  total_turbines: 100                   # ...of which there are 100 in all, or 200 MW
  risk: tail_cost                       # the mean result of the worst fifth of the futures
  tail_level: 0.8
  contract: {price: 78, share: 0.3}     # €/MWh, for three tenths of the output
  investment:
    capex_per_kw: {coast: 1950, plain: 1500, hills: 1400, picardy: 1180}
    opex_per_kw_year: 35
    lifetime_years: 25
    discount_rate: 0.05

# A future takes one choice from each axis. Every portfolio is solved in all twelve.
futures:
  fuel:
    low: {probability: 0.2, set: {markets.*.scale.price_level: 0.7}}
    central: {probability: 0.4}
    high: {probability: 0.3, set: {markets.*.scale.price_level: 1.3}}
    crisis: {probability: 0.1, set: {markets.*.scale.price_level: 2.0}}
  rivals:                               # more wind, and more sun among the output that must run
    few: {probability: 0.4}
    some: {probability: 0.35, set: {markets.*.scale.wind: 1.1, markets.DE.scale.must_run: 1.25}}
    many: {probability: 0.25, set: {markets.*.scale.wind: 1.2, markets.DE.scale.must_run: 1.5}}
