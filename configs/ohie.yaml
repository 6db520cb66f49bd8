# Finkelstein and others (2012): the effect of Medicaid on health, with Oregon's lottery as the
# instrument. The data cannot be redistributed; datasets/README.md says how to prepare ohie.csv.
#
#   robaudit batch configs/ohie.yaml --data-dir data
#
# Published estimates are the study's, and published bounds are those of Rubinstein and Hopkins.
# Their program keeps the weight column among the regressors, so its bounds need not equal those
# of the regression as specified here. They are shown, and only the numbers of rows are expected.
format: 1
defaults:
  data: ohie.csv
  obtain: >
    Accept NBER's terms and download the public-use files from
    https://www.nber.org/research/data/oregon-health-insurance-experiment-data, run
    `python -m datasets.prepare_oregon THEIR_DIRECTORY data/ohie.csv` in the robaudit repository,
    and add --data-dir data. To try the pipeline without them, use configs/ohie_simulated.yaml.
  weights: weight_12m
  cluster: household_id
audits:
  # The last seven rows of the paper's main table.
  - &iv
    name: Oregon {label}
    formula: "{outcome} ~ 1 | wave_survey12m^numhh_list | ohp_all_ever_survey ~ treatment"
    compare: ohare
    matrix: {label: genflip, outcome: health_genflip_bin_12m}
    published:
      {rows: 23361, estimate: 0.133, amip: 257, kzc: 257, ohare: 77, time: 9 m 5 s, memory: 34.19 GiB}
    expect: {rows: 23361}
  - <<: *iv
    matrix: {label: notpoor, outcome: health_notpoor_12m}
    published:
      {rows: 23361, estimate: 0.099, amip: 149, kzc: 149, ohare: 40, time: 9 m 10 s, memory: 43.50 GiB}
    expect: {rows: 23361}
  - <<: *iv
    matrix: {label: change flip, outcome: health_chgflip_bin_12m}
    published:
      {rows: 23407, estimate: 0.113, amip: 184, kzc: 184, ohare: 52, time: 9 m 10 s, memory: 43.55 GiB}
    expect: {rows: 23407}
  - <<: *iv
    matrix: {label: days total, outcome: notbaddays_tot_12m}
    published:
      {rows: 21881, estimate: 1.317, amip: 72, kzc: 72, ohare: 21, time: 7 m 39 s, memory: 38.64 GiB}
    expect: {rows: 21881}
  - <<: *iv
    matrix: {label: days physical, outcome: notbaddays_phys_12m}
    published:
      {rows: 21384, estimate: 1.585, amip: 84, kzc: 84, ohare: 25, time: 7 m 17 s, memory: 45.77 GiB}
    expect: {rows: 21384}
  - <<: *iv
    matrix: {label: days mental, outcome: notbaddays_ment_12m}
    published:
      {rows: 21601, estimate: 2.082, amip: 118, kzc: 118, ohare: 31, time: 7 m 20 s, memory: 46.21 GiB}
    expect: {rows: 21601}
  - <<: *iv
    matrix: {label: nodep screen, outcome: nodep_screen_12m}
    published:
      {rows: 23147, estimate: 0.078, amip: 116, kzc: 116, ohare: 32, time: 8 m 57 s, memory: 51.53 GiB}
    expect: {rows: 23147}

  # The paper's Oregon table: the instrument against each outcome.
  - &reduced-form
    name: "{label}, reduced form"
    formula: "{outcome} ~ treatment | wave_survey12m^numhh_list"
    method: ohare
    compare: acre
    matrix: {label: genflip, outcome: health_genflip_bin_12m}
    published: {estimate: 0.039, std-error: 0.008, acre: 14, ohare: 77, amip: 257, kzc: 257}
  - <<: *reduced-form
    matrix: {label: notpoor, outcome: health_notpoor_12m}
    published: {estimate: 0.029, std-error: 0.005, acre: 14, ohare: 40, amip: 149, kzc: 149}
  - <<: *reduced-form
    matrix: {label: change flip, outcome: health_chgflip_bin_12m}
    published: {estimate: 0.033, std-error: 0.007, acre: 14, ohare: 52, amip: 184, kzc: 184}
  - <<: *reduced-form
    matrix: {label: days total, outcome: notbaddays_tot_12m}
    published: {estimate: 0.381, std-error: 0.162, acre: 13, ohare: 21, amip: 72, kzc: 72}
  - <<: *reduced-form
    matrix: {label: days physical, outcome: notbaddays_phys_12m}
    published: {estimate: 0.459, std-error: 0.175, acre: 13, ohare: 25, amip: 84, kzc: 84}
  - <<: *reduced-form
    matrix: {label: days mental, outcome: notbaddays_ment_12m}
    published: {estimate: 0.603, std-error: 0.184, acre: 13, ohare: 31, amip: 118, kzc: 118}
  - <<: *reduced-form
    matrix: {label: nodep screen, outcome: nodep_screen_12m}
    published: {estimate: 0.023, std-error: 0.007, acre: 14, ohare: 32, amip: 116, kzc: 116}

  # The same table: the instrument against insurance, on the rows that have each outcome. The
  # paper's searches stop at 10% of the rows, and these stop just past that.
  - &first-stage
    name: "{label}, first stage"
    formula: ohp_all_ever_survey ~ treatment | wave_survey12m^numhh_list
    if: "!missing({outcome})"
    method: ohare
    compare: acre
    max-k: 2400
    matrix: {label: genflip, outcome: health_genflip_bin_12m}
    published: {acre: 14, ohare: 752, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: notpoor, outcome: health_notpoor_12m}
    published: {acre: 14, ohare: 752, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: change flip, outcome: health_chgflip_bin_12m}
    published: {acre: 14, ohare: 755, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: days total, outcome: notbaddays_tot_12m}
    published: {acre: 13, ohare: 685, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: days physical, outcome: notbaddays_phys_12m}
    published: {acre: 13, ohare: 669, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: days mental, outcome: notbaddays_ment_12m}
    published: {acre: 13, ohare: 676, amip: ">= 10%", kzc: ">= 10%"}
  - <<: *first-stage
    matrix: {label: nodep screen, outcome: nodep_screen_12m}
    published: {acre: 14, ohare: 742, amip: ">= 10%", kzc: ">= 10%"}
