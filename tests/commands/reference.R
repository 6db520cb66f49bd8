# Writes panel.csv, a simulated unbalanced panel with gaps and missing values, and reference.json,
# what R gives for each call on it. Run it in this directory: Rscript reference.R
# It needs AER, estimatr, jsonlite, plm and sandwich.
suppressMessages({library(AER); library(estimatr); library(plm); library(sandwich)})

set.seed(14)
df <- expand.grid(year = 2001:2009, id = 1:30)
df <- df[runif(nrow(df)) > 0.15 & (df$id < 29 | df$year == 2004), ]
df <- df[sample(nrow(df)), ]
n <- nrow(df)
draw <- function() round(rnorm(n), 3)
df <- transform(df, state = (id - 1) %/% 3, x = draw(), v = draw(), z = draw(), z2 = draw(),
                w = round(runif(n, 0.3, 3), 2), count = sample(0:4, n, TRUE),
                kind = sample(c("farm", "Mill", "shop"), n, TRUE), on = runif(n) > 0.5)
noise <- draw() * (1 + abs(df$x))
df$d <- round(df$z + 0.5 * df$z2 + 0.4 * noise + draw(), 3)
df$y <- round(0.4 * df$x + 0.3 * df$d + sin(df$id) + 0.1 * df$year - 200 + noise, 3)
for (name in c("y", "x", "w")) df[sample(n, 6), name] <- NA
write.csv(df, "panel.csv", row.names = FALSE, na = "")
df <- read.csv("panel.csv")

figures <- function(call, coef, options = NULL, covariance = NULL) {
  fit <- eval(parse(text = call))
  table <- if (is.null(covariance)) coef(summary(fit)) else coeftest(fit, covariance(fit))
  list(call = call, coef = coef, options = options, n = nobs(fit), estimate = table[coef, 1],
       std_error = table[coef, 2], p = if (is.null(options$cluster)) table[coef, 4])
}
found <- list()
add <- function(...) found[[length(found) + 1]] <<- figures(...)

for (weights in c("", ", weights = w")) {
  for (formula in c("y ~ x + v", "y ~ x + factor(id) + factor(year)", "y ~ 0 + x + kind")) {
    call <- sprintf("lm(%s, data = df%s)", formula, weights)
    add(call, "x")
    # sandwich divides by zero where a row has leverage 1.
    for (type in if (grepl("id", formula)) c("HC0", "HC1") else c("HC0", "HC1", "HC2", "HC3"))
      add(call, "x", list(vcov = tolower(type)), function(fit) vcovHC(fit, type))
    add(call, "x", list(cluster = "state"), function(fit) vcovCL(fit, ~state, type = "HC1"))
  }
  for (formula in c("y ~ d + x | z + x", "y ~ d + x + kind | . - d + z + z2"))
    add(sprintf("ivreg(%s, data = df%s)", formula, weights), "d")
  errors <- c("", sprintf(', se_type = "%s"', c("classical", "HC0", "stata", "HC3")),
              sprintf(', clusters = state, se_type = "%s"', c("stata", "CR0")))
  for (se in errors) for (effects in c("", ", fixed_effects = ~ state + year")) {
    add(sprintf("lm_robust(y ~ x + v, df%s%s%s)", weights, effects, se), "x")
    if (effects == "" || !se %in% errors[c(1, 5)])
      add(sprintf("iv_robust(y ~ d + x | z + z2 + x, df%s%s%s)", weights, effects, se), "d")
  }
}
add("lm(y ~ x + v, df, year > 2002 & !kind == 'farm', w)", "x")
add("lm(y ~ x, data = df, weights = count)", "x")
add("lm(y ~ x, data = df, subset = w > 1)", "x")
add("lm(df$y ~ df$x + log(df$w), weight = 1 / df$w)", "df$x")
add("lm(y ~ x, data = subset(df, id %in% 3:20 & on == T))", "x")
add("lm(y ~ x, data = df[df$w > 1, ])", "x")
add("lm(y ~ . - d - w, data = df)", "x")
add("lm(y ~ x, data = df, subset = on)", "x")
add("lm(log(w) ~ ., data = df)", "kindMill")
add("lm(y ~ poly(v, 3) + x, data = df, subset = id > 4)", "poly(v, 3)2")
add("lm(y ~ poly(v, 2, raw = TRUE) * kind, data = df)", "poly(v, 2, raw = TRUE)1")
add("lm(scale(y) ~ scale(x) * v, data = df, subset = id > 4)", "v")
add("lm(y ~ x:on, data = df)", "x:onTRUE")
add("lm(y ~ 0 + on + x, data = df)", "x")
add("lm(y ~ x + I(v > 0):kind, data = df)", "x")
add("ivreg(y ~ d + x, ~ z + x, data = df)", "d")
add("ivreg(y ~ d * x | z * x, data = df)", "d:x")
add("lm_robust(y ~ x, df, fixed_effects = ~ id)", "x")
add("lm_robust(y ~ x, df, fixed_effects = ~ id + state, se_type = 'stata')", "x")
index <- 'data = df, index = c("id", "year")'
for (effect in c("individual", "time", "twoways")) {
  add(sprintf('plm(y ~ x + v, %s, effect = "%s")', index, effect), "x")
  add(sprintf('plm(y ~ d + x | z + x, %s, effect = "%s")', index, effect), "d")
}
add(sprintf('plm(y ~ x, %s, model = "pooling", weights = w)', index), "x")
add(sprintf('plm(y ~ x + year, %s, model = "pooling")', index), "x")
add(sprintf("plm(y ~ x + year, %s)", index), "year2005")
add(sprintf("plm(y ~ lag(y) + lead(x, 2), %s)", index), "lead(x, 2)")
add(sprintf("plm(y ~ lag(x, 0:2), %s)", index), "lag(x, 0:2)2")
add(sprintf('plm(diff(y) ~ diff(x, 2), %s, model = "pooling")', index), "diff(x, 2)")
add(sprintf("plm(y ~ lag(x), %s, subset = v > -1)", index), "lag(x)")

versions <- sapply(c("base", "AER", "estimatr", "plm", "sandwich"),
                   function(name) as.character(packageVersion(name)), simplify = FALSE)
line <- function(value) jsonlite::toJSON(value, auto_unbox = TRUE, digits = 12, null = "null")
writeLines(c(sprintf('{"versions": %s, "fits": [', line(versions)),
             paste(sapply(found, line), collapse = ",\n"), "]}"), "reference.json")
