# Martínez (2022): do autocracies overstate growth, relative to their night-time lights?
# Published figures are from the main table of Rubinstein and Hopkins (see datasets/README.md).
#
#   make data
#   robaudit batch configs/nightlights.yaml --data-dir data
format: 1
audits:
  - name: Nightlights
    data: martinez.csv
    obtain: Run `make data` in the robaudit repository, then add --data-dir data.
    formula: lngdp14 ~ lndn13_fiw + fiw + fiw2 + lndn13 + C(year) + C(countrycode)
    coef: lndn13_fiw
    cluster: countrycode
    compare: ohare
    published: {rows: 3895, amip: 136, kzc: 110, ohare: 29, time: 25 s, memory: 3.81 GiB}
    expect: {rows: 3895, amip: 136, kzc: 110, ohare: 29, estimate: 0.0216376, std-error: 0.0055643}
