# SIMULATED data in the shape of the Oregon experiment, so that the audits of ohie.yaml can run
# anywhere. No figure from this config says anything about the experiment or reproduces the paper.
#
#   make simulated
#   robaudit batch configs/ohie_simulated.yaml --data-dir data/simulated
format: 1
defaults:
  data: oregon_simulated.csv
  obtain: Run `make simulated` in the robaudit repository, then add --data-dir data/simulated.
  weights: weight_12m
  cluster: household_id
audits:
  - name: SIMULATED {outcome}
    matrix:
      outcome:
        - health_genflip_bin_12m
        - health_notpoor_12m
        - health_chgflip_bin_12m
        - notbaddays_tot_12m
        - notbaddays_phys_12m
        - notbaddays_ment_12m
        - nodep_screen_12m
    formula: "{outcome} ~ 1 | wave_survey12m^numhh_list | ohp_all_ever_survey ~ treatment"
    compare: ohare

  # The two stages apart, for one outcome.
  - name: SIMULATED reduced form
    formula: health_genflip_bin_12m ~ treatment | wave_survey12m^numhh_list
    method: ohare
    compare: acre
  - name: SIMULATED first stage
    formula: ohp_all_ever_survey ~ treatment | wave_survey12m^numhh_list
    if: "!missing(health_genflip_bin_12m)"
    method: ohare
    compare: acre
    max-k: 2400
