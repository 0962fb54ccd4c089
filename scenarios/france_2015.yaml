# France's 12 mainland regions in 2015, calibrated from measurements.
#
# Data: RTE (Réseau de Transport d'Électricité), éCO2mix regional series, final figures for 2015:
# half-hourly `Eolien` and `Consommation`. Only statistics derived from them are given here.
#
# Measured: the clusters of FR and their error correlation, made from a zip of the 12 annual files by
#   python solve.py calibrate --wind eco2mix_12regions_2015.zip --demand eco2mix_12regions_2015.zip
# Errors are daily means against the year's mean, as in the paper. They include the seasons, and so are far
# larger than a real day-ahead forecast's. They are also skewed, while the model takes them as Gaussian.
# One turbine is 2 MW. Capacity is taken as each region's peak output, which overstates a turbine's figures.
# The figures of PACA and Ile-de-France come from fleets of under 50 MW.
#
# ILLUSTRATIVE, not measured: all cost curves, the markets DE and BE, the links, the levels and the cost of a
# turbine. They are round numbers that give plausible prices. Replace them before you publish a cost.

format: 1
name: france_2015
description: >-
  French regions calibrated from RTE éCO2mix data for 2015. Errors are daily means against the year's mean, and are
  skewed, while the model takes them as Gaussian. Capacity is taken as peak output, which overstates a turbine's
  figures. Cost curves and neighbours are illustrative.
model: price
markets:
  FR:
    # Illustrative cost curves.
    day_ahead: {intercept: 35.0, slope: 0.3}
    real_time: {intercept: 160.0, slope: 3.0}
    # A turbine's figures are the region's output over its capacity, times the turbine's rating. `turbines`
    # are those installed. Concentration is 1, since a region's series scales with its capacity.
    clusters:
      Auvergne-Rhône-Alpes: {turbine_mean_mw: 0.55316383, turbine_std_mw: 0.32952773, demand_gw: 7.6229725, demand_std_gw: 1.3627487, turbines: 165, turbine_mw: 2, concentration: 1.0}
      Bourgogne-Franche-Comté: {turbine_mean_mw: 0.47398146, turbine_std_mw: 0.37113743, demand_gw: 2.4584697, demand_std_gw: 0.50122802, turbines: 168, turbine_mw: 2, concentration: 1.0}
      Bretagne: {turbine_mean_mw: 0.49559145, turbine_std_mw: 0.38911783, demand_gw: 2.4608293, demand_std_gw: 0.54746938, turbines: 380, turbine_mw: 2, concentration: 1.0}
      Centre-Val de Loire: {turbine_mean_mw: 0.53108162, turbine_std_mw: 0.42523649, demand_gw: 2.1322287, demand_std_gw: 0.48207078, turbines: 414, turbine_mw: 2, concentration: 1.0}
      Grand-Est: {turbine_mean_mw: 0.502174, turbine_std_mw: 0.42246633, demand_gw: 5.1735599, demand_std_gw: 0.91043899, turbines: 1174, turbine_mw: 2, concentration: 1.0}
      Hauts-de-France: {turbine_mean_mw: 0.53299248, turbine_std_mw: 0.4271829, demand_gw: 5.8205307, demand_std_gw: 0.99860356, turbines: 1064, turbine_mw: 2, concentration: 1.0}
      Ile-de-France: {turbine_mean_mw: 0.40026256, turbine_std_mw: 0.36331243, demand_gw: 8.1901877, demand_std_gw: 1.8049634, turbines: 15, turbine_mw: 2, concentration: 1.0}
      Normandie: {turbine_mean_mw: 0.52493855, turbine_std_mw: 0.43046332, demand_gw: 3.2155125, demand_std_gw: 0.64517573, turbines: 274, turbine_mw: 2, concentration: 1.0}
      Nouvelle-Aquitaine: {turbine_mean_mw: 0.46488972, turbine_std_mw: 0.35766769, demand_gw: 4.9165321, demand_std_gw: 1.0460023, turbines: 227, turbine_mw: 2, concentration: 1.0}
      Occitanie: {turbine_mean_mw: 0.64863433, turbine_std_mw: 0.4542091, demand_gw: 4.21257, demand_std_gw: 0.95434431, turbines: 408, turbine_mw: 2, concentration: 1.0}
      PACA: {turbine_mean_mw: 0.51143496, turbine_std_mw: 0.49552271, demand_gw: 4.762843, demand_std_gw: 0.82853948, turbines: 24, turbine_mw: 2, concentration: 1.0}
      Pays-de-la-Loire: {turbine_mean_mw: 0.50069843, turbine_std_mw: 0.37657678, demand_gw: 3.0466474, demand_std_gw: 0.70066372, turbines: 279, turbine_mw: 2, concentration: 1.0}
    # Wind errors, then demand errors. With the installed turbines the market's sigma is 10.255 GW; it would
    # be 3.349 GW if clusters were independent.
    error_correlation:
    - [1.0, 0.464624, 0.181287, 0.358849, 0.322769, 0.241151, 0.292799, 0.251648, 0.426384, 0.699207, 0.61677, 0.317535, 0.123123, 0.119963, 0.11806, 0.113316, 0.130219, 0.136263, 0.124525, 0.1268, 0.076603, 0.068073, 0.060684, 0.095617]  # wind:Auvergne-Rhône-Alpes
    - [0.464624, 1.0, 0.737665, 0.917145, 0.928554, 0.782883, 0.883125, 0.781629, 0.801883, 0.233943, 0.033823, 0.821509, 0.200873, 0.23115, 0.190493, 0.214183, 0.218376, 0.210297, 0.187156, 0.187973, 0.176991, 0.186733, 0.197284, 0.168712]  # wind:Bourgogne-Franche-Comté
    - [0.181287, 0.737665, 1.0, 0.818469, 0.746703, 0.800316, 0.766938, 0.88252, 0.75512, 0.073585, -0.095763, 0.901684, 0.274993, 0.298538, 0.297429, 0.308384, 0.264725, 0.284504, 0.273886, 0.283904, 0.271442, 0.276285, 0.287525, 0.263595]  # wind:Bretagne
    - [0.358849, 0.917145, 0.818469, 1.0, 0.93016, 0.833429, 0.905209, 0.843215, 0.804616, 0.206237, 0.048077, 0.899857, 0.233731, 0.253233, 0.243291, 0.260599, 0.248083, 0.25083, 0.216396, 0.227859, 0.209335, 0.215489, 0.222105, 0.208894]  # wind:Centre-Val de Loire
    - [0.322769, 0.928554, 0.746703, 0.93016, 1.0, 0.875983, 0.900831, 0.835997, 0.681394, 0.185908, 0.024999, 0.783627, 0.173845, 0.199879, 0.175578, 0.192157, 0.192674, 0.187482, 0.152142, 0.159737, 0.154656, 0.164194, 0.171983, 0.146471]  # wind:Grand-Est
    - [0.241151, 0.782883, 0.800316, 0.833429, 0.875983, 1.0, 0.823643, 0.963393, 0.573112, 0.157818, 0.007518, 0.732719, 0.220608, 0.247336, 0.212369, 0.233137, 0.224168, 0.220731, 0.196164, 0.199079, 0.209149, 0.219501, 0.222224, 0.190784]  # wind:Hauts-de-France
    - [0.292799, 0.883125, 0.766938, 0.905209, 0.900831, 0.823643, 1.0, 0.824269, 0.706333, 0.124645, -0.018471, 0.805049, 0.145412, 0.189787, 0.138863, 0.159909, 0.179764, 0.163798, 0.130306, 0.132226, 0.120674, 0.119836, 0.140149, 0.117046]  # wind:Ile-de-France
    - [0.251648, 0.781629, 0.88252, 0.843215, 0.835997, 0.963393, 0.824269, 1.0, 0.640606, 0.168857, 0.002747, 0.800586, 0.287315, 0.31663, 0.284052, 0.305699, 0.290736, 0.290883, 0.272367, 0.273907, 0.276955, 0.283233, 0.2863, 0.261626]  # wind:Normandie
    - [0.426384, 0.801883, 0.75512, 0.804616, 0.681394, 0.573112, 0.706333, 0.640606, 1.0, 0.187467, -0.013389, 0.918533, 0.263944, 0.278876, 0.272025, 0.288703, 0.260706, 0.273657, 0.268335, 0.270284, 0.238904, 0.237717, 0.245721, 0.249142]  # wind:Nouvelle-Aquitaine
    - [0.699207, 0.233943, 0.073585, 0.206237, 0.185908, 0.157818, 0.124645, 0.168857, 0.187467, 1.0, 0.680444, 0.146979, 0.198991, 0.178952, 0.183396, 0.186198, 0.183781, 0.195757, 0.189528, 0.195704, 0.166479, 0.171639, 0.148626, 0.167907]  # wind:Occitanie
    - [0.61677, 0.033823, -0.095763, 0.048077, 0.024999, 0.007518, -0.018471, 0.002747, -0.013389, 0.680444, 1.0, -0.03038, 0.209304, 0.185162, 0.19508, 0.203908, 0.199345, 0.221234, 0.212107, 0.219467, 0.202694, 0.182741, 0.135092, 0.195328]  # wind:PACA
    - [0.317535, 0.821509, 0.901684, 0.899857, 0.783627, 0.732719, 0.805049, 0.800586, 0.918533, 0.146979, -0.03038, 1.0, 0.27084, 0.289833, 0.290168, 0.304111, 0.271944, 0.286814, 0.270699, 0.279513, 0.25073, 0.252234, 0.258506, 0.258536]  # wind:Pays-de-la-Loire
    - [0.123123, 0.200873, 0.274993, 0.233731, 0.173845, 0.220608, 0.145412, 0.287315, 0.263944, 0.198991, 0.209304, 0.27084, 1.0, 0.987547, 0.959336, 0.979286, 0.972272, 0.963388, 0.975544, 0.964384, 0.969737, 0.955785, 0.917952, 0.975791]  # demand:Auvergne-Rhône-Alpes
    - [0.119963, 0.23115, 0.298538, 0.253233, 0.199879, 0.247336, 0.189787, 0.31663, 0.278876, 0.178952, 0.185162, 0.289833, 0.987547, 1.0, 0.950858, 0.968284, 0.987244, 0.974024, 0.970763, 0.961143, 0.952386, 0.926918, 0.881554, 0.970522]  # demand:Bourgogne-Franche-Comté
    - [0.11806, 0.190493, 0.297429, 0.243291, 0.175578, 0.212369, 0.138863, 0.284052, 0.272025, 0.183396, 0.19508, 0.290168, 0.959336, 0.950858, 1.0, 0.969748, 0.941362, 0.961186, 0.967079, 0.983861, 0.952225, 0.930065, 0.896665, 0.988173]  # demand:Bretagne
    - [0.113316, 0.214183, 0.308384, 0.260599, 0.192157, 0.233137, 0.159909, 0.305699, 0.288703, 0.186198, 0.203908, 0.304111, 0.979286, 0.968284, 0.969748, 1.0, 0.952794, 0.961376, 0.983234, 0.976542, 0.98126, 0.961647, 0.92245, 0.983261]  # demand:Centre-Val de Loire
    - [0.130219, 0.218376, 0.264725, 0.248083, 0.192674, 0.224168, 0.179764, 0.290736, 0.260706, 0.183781, 0.199345, 0.271944, 0.972272, 0.987244, 0.941362, 0.952794, 1.0, 0.980323, 0.963448, 0.956012, 0.92456, 0.891864, 0.840123, 0.9594]  # demand:Grand-Est
    - [0.136263, 0.210297, 0.284504, 0.25083, 0.187482, 0.220731, 0.163798, 0.290883, 0.273657, 0.195757, 0.221234, 0.286814, 0.963388, 0.974024, 0.961186, 0.961376, 0.980323, 1.0, 0.981165, 0.984411, 0.927334, 0.89047, 0.839124, 0.967946]  # demand:Hauts-de-France
    - [0.124525, 0.187156, 0.273886, 0.216396, 0.152142, 0.196164, 0.130306, 0.272367, 0.268335, 0.189528, 0.212107, 0.270699, 0.975544, 0.970763, 0.967079, 0.983234, 0.963448, 0.981165, 1.0, 0.989075, 0.961753, 0.936234, 0.894671, 0.978177]  # demand:Ile-de-France
    - [0.1268, 0.187973, 0.283904, 0.227859, 0.159737, 0.199079, 0.132226, 0.273907, 0.270284, 0.195704, 0.219467, 0.279513, 0.964384, 0.961143, 0.983861, 0.976542, 0.956012, 0.984411, 0.989075, 1.0, 0.953236, 0.924985, 0.880488, 0.983379]  # demand:Normandie
    - [0.076603, 0.176991, 0.271442, 0.209335, 0.154656, 0.209149, 0.120674, 0.276955, 0.238904, 0.166479, 0.202694, 0.25073, 0.969737, 0.952386, 0.952225, 0.98126, 0.92456, 0.927334, 0.961753, 0.953236, 1.0, 0.983863, 0.946656, 0.972684]  # demand:Nouvelle-Aquitaine
    - [0.068073, 0.186733, 0.276285, 0.215489, 0.164194, 0.219501, 0.119836, 0.283233, 0.237717, 0.171639, 0.182741, 0.252234, 0.955785, 0.926918, 0.930065, 0.961647, 0.891864, 0.89047, 0.936234, 0.924985, 0.983863, 1.0, 0.972607, 0.946676]  # demand:Occitanie
    - [0.060684, 0.197284, 0.287525, 0.222105, 0.171983, 0.222224, 0.140149, 0.2863, 0.245721, 0.148626, 0.135092, 0.258506, 0.917952, 0.881554, 0.896665, 0.92245, 0.840123, 0.839124, 0.894671, 0.880488, 0.946656, 0.972607, 1.0, 0.905112]  # demand:PACA
    - [0.095617, 0.168712, 0.263595, 0.208894, 0.146471, 0.190784, 0.117046, 0.261626, 0.249142, 0.167907, 0.195328, 0.258536, 0.975791, 0.970522, 0.988173, 0.983261, 0.9594, 0.967946, 0.978177, 0.983379, 0.972684, 0.946676, 0.905112, 1.0]  # demand:Pays-de-la-Loire
  # Illustrative neighbours.
  DE:
    day_ahead: {intercept: 0.0, slope: 1.0}
    real_time: {intercept: 200.0, slope: 6.0}
    demand_gw: 58.0
    wind_gw: 9.0
    sigma_gw: 6.0
  BE:
    day_ahead: {intercept: 5.0, slope: 6.0}
    real_time: {intercept: 240.0, slope: 15.0}
    demand_gw: 10.0
    wind_gw: 0.6
    sigma_gw: 1.0
links:  # Illustrative.
- {from: FR, to: DE, capacity_gw: 3.5}
- {from: FR, to: BE, capacity_gw: 3.0}
- {from: DE, to: BE, capacity_gw: 1.0}
# Illustrative. Levels are new turbines in each region, up to 6 GW. The cost is in k€ a turbine over the 365
# delivery hours, which is 192 k€ a year.
portfolio:
  market: FR
  levels: [0, 1500, 3000]
  periods: 365
  investment: {cost: 8.0}
  risk: conditional_variance
