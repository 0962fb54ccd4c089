# The paper's case with the slopes of Section VI taken as printed: 0.025 and 0.05 €/MWh per GW.
# The day-ahead price is then a plausible 29 €/MWh and shortfalls are rare. But the curves are so flat that
# France generates about -530 GW, so this shows the reading and describes no real market.
format: 1
extends: paper
name: paper_per_gw
description: The paper's France, Germany and Belgium case, with its cost slopes read per GW.

markets:
  FR:
    day_ahead: {slope: 0.025}
    real_time: {slope: 0.025}
  DE:
    day_ahead: {slope: 0.05}
    real_time: {slope: 0.05}
  BE:
    day_ahead: {slope: 0.05}
    real_time: {slope: 0.05}
