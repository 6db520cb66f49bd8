# The simulated comparison of Rubinstein and Hopkins: 4,000 rows of 50 Gaussian regressors, and
# the rows needed to move a coefficient by two standard errors. The paper shows its own draw in a
# figure, so there are no published numbers to match.
#
#   make simulated
#   robaudit batch configs/synthetic.yaml --data-dir data/simulated
format: 1
audits:
  - name: Simulated Gaussian
    data: gaussian_simulated.csv
    obtain: Run `make simulated` in the robaudit repository, then add --data-dir data/simulated.
    formula: >
      y ~ 0 + x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15
      + x16 + x17 + x18 + x19 + x20 + x21 + x22 + x23 + x24 + x25 + x26 + x27 + x28 + x29 + x30
      + x31 + x32 + x33 + x34 + x35 + x36 + x37 + x38 + x39 + x40 + x41 + x42 + x43 + x44 + x45
      + x46 + x47 + x48 + x49 + x50
    coef: x1
    target: 2sigma
    compare: [acre, acre-spectral, freund-hopkins]
    expect: {rows: 4000}
