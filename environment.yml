# Windfolio with the Ipopt binary of IDAES. From this folder:
#
#   conda env create -f environment.yml
#   conda run -n windfolio idaes get-extensions     # downloads Ipopt; needs the network
#   conda run -n windfolio windfolio solvers        # says which Ipopt will run
#
# Without the second step, Windfolio uses the Ipopt inside the casadi package.
name: windfolio
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - idaes-pse
      - -e .
