# Angelucci and De Giorgi (2009): the effect of Progresa's cash transfers on the consumption of
# ineligible (np) and eligible (p) households, in three survey rounds.
# Published figures are from the main table of Rubinstein and Hopkins (see datasets/README.md).
#
#   make data
#   robaudit batch configs/cash_transfer.yaml --data-dir data
format: 1
defaults:
  name: Cash Transfer {group}, {t}
  data: angelucci_table1.dta
  obtain: Run `make data` in the robaudit repository, then add --data-dir data.
  formula: >
    Cind ~ treat{group} + avg_shock + hhhage + C(hhhsex) + C(p16) + C(hhhalpha) + C(hhhspouse)
    + yycali_1 + C(region_1) + indice + log(1 + hectareas) + vhhnum
  coef: treat{group}
  # As in the paper, without the codes for "no answer", which would be tiny categories.
  if: >
    Cind < 10000 & t == {t} & hhhage < 97 & hhhsex != 9 & p16 != 9 & hhhalpha != 9
    & hhhspouse <= 1
  cluster: village
  compare: ohare
audits:
  - matrix: {group: np, t: 8}
    published: {rows: 4543, amip: 5, kzc: 5, ohare: 5, time: 6 s, memory: 1.78 GiB}
    expect: {rows: 4543, amip: 5, kzc: 5, ohare: 5, estimate: -5.52740}
  - matrix: {group: np, t: 9}
    published: {rows: 3769, amip: 21, kzc: 21, ohare: 17, time: 4 s, memory: 2.80 GiB}
    expect: {rows: 3769, amip: 21, kzc: 21, ohare: 17, estimate: 23.19529}
  - matrix: {group: np, t: 10}
    published: {rows: 4191, amip: 26, kzc: 26, ohare: 20, time: 5 s, memory: 1.73 GiB}
    expect: {rows: 4191, amip: 26, kzc: 26, ohare: 20, estimate: 21.11883}
  - matrix: {group: p, t: 8}
    published: {rows: 10781, amip: 225, kzc: 224, ohare: 119, time: 50 s, memory: 11.20 GiB}
    expect: {rows: 10781, amip: 225, kzc: 224, ohare: 119, estimate: 16.53240}
  - matrix: {group: p, t: 9}
    published: {rows: 9489, amip: 321, kzc: 314, ohare: 126, time: 24 s, memory: 5.37 GiB}
    expect: {rows: 9489, amip: 321, kzc: 314, ohare: 126, estimate: 28.64591}
  - matrix: {group: p, t: 10}
    published: {rows: 10368, amip: 570, kzc: 555, ohare: 178, time: 29 s, memory: 6.59 GiB}
    expect: {rows: 10368, amip: 570, kzc: 555, ohare: 178, estimate: 32.52007}
