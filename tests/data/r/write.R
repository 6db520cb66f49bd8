# Writes the simulated files of this directory, and R's fits of them: Rscript write.R
set.seed(1)
n <- 60
panel <- data.frame(
  y = rnorm(n), x = rnorm(n), up = 1:n, down = n:1, count = c(NA, rpois(n - 1, 3)),
  flag = c(TRUE, NA, runif(n - 2) < 0.5),
  arm = factor(sample(c("low", "high", "control"), n, TRUE), c("unused", "low", "high", "control")),
  year = factor(rep(c(1999, 2001, 2004), n / 3)),
  blank = factor(sample(c("", "a", "b", NA), n, TRUE)),
  asked = addNA(factor(sample(c("no", "yes", NA), n, TRUE))),
  grade = ordered(sample(3, n, TRUE)),
  name = sample(c("", "a", "B", "NA", NA), n, TRUE),
  day = as.Date("2020-01-30") + c(NA, 1:(n - 1)),
  moment = as.POSIXct("2020-01-01", tz = "UTC") + 1e5 * 1:n
)
panel$sorted <- sort(round(panel$x^2, 2))
panel$digits <- as.character(c(1e5, 0.1 + 0.2, NA, 123456, 4:(n - 1)))
panel$accent <- c(iconv("\u00e9", "UTF-8", "latin1"), rep("\u00e9", n - 1))
panel$scaled <- scale(panel$x^3)
panel$pair <- cbind(panel$x, panel$y)
panel$nested <- as.list(1:n)
panel$long <- bit64::as.integer64(c("9007199254740993", NA, 3:n))
panel$coded <- haven::labelled_spss(rep(c(1, 2, 9), n / 3), c(no = 1, yes = 2), na_values = 9)
saveRDS(panel, "panel.rds")

small <- panel[c(40:11), c("y", "x", "arm")]
saveRDS(small, "version2.rds", version = 2, compress = "bzip2")
saveRDS(data.table::as.data.table(small), "data_table.rds", compress = FALSE)
saveRDS(tibble::as_tibble(small), "tibble.rds", compress = "xz")

waves <- list(first = small[1:15, ], second = small[16:30, ], size = 2)
fit <- lm(y ~ x, small)
compiled <- compiler::cmpfun(function(a) if (a > 1) paste("more", a) else as.raw(a))
from_base <- base::nlevels
holds_function <- compiler::cmpfun(as.function(list(call("f", compiled, quote(g(1))))))
package <- as.environment("package:stats")
bytes <- as.raw(1:9)
delayedAssign("promise", stop("evaluated"))
objects <- c("fit", "compiled", "from_base", "holds_function", "package", "bytes", "promise", "small", "waves")
suppressWarnings(save(list = objects, file = "workspace.RData", eval.promises = FALSE))

formulas <- c(
  "y ~ x + arm + year", "y ~ x + blank + asked", "y ~ x + name + flag",
  "y ~ x + down + count + sorted + scaled", "y ~ x + day", "y ~ x + moment"
)
fits <- do.call(rbind, lapply(formulas, function(formula) {
  fit <- lm(as.formula(formula), panel)
  table <- coef(summary(fit))[-1, ]
  data.frame(formula, coef = rownames(table), rows = nobs(fit), estimate = table[, 1], se = table[, 2])
}))
write.csv(fits, "fits.csv", row.names = FALSE)
