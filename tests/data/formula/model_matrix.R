# Records R's model matrices for test_as_in_r.py. In this folder, run: Rscript model_matrix.R

set.seed(1)
n <- 24
X <- data.frame(
  a = round(runif(n, 0.5, 10), 2), b = round(rnorm(n), 2), p = round(runif(n), 2),
  year = sample(2001:2020, n, TRUE), count = c(rep(0:2, 6), 3, 4, 6, 9, 15, 30),
  zone = factor(rep(1:3, 8)), class = factor(rep(c("bog", "fen", "heath", "wood"), each = 6)),
  date = as.Date("2019-12-20") + sample(0:500, n)
)
X[c("NO3_µM", "bio.1", "soil pH", "soil pH 2", "lambda", "16S")] <- round(runif(6 * n, 1, 9), 1)

formulas <- c(
  "I((a-5)^2)", "I(a^(1/3))", "I(-a^2)", "I((-a)^2)", "I(2^-b)", "I(a^p^2)", "I((a^p)^2)",
  "I(a^2/3 + 1)", "I((a*b)^2)", "I(1/(1 + a)^2)", "I((a - 5)**2)", "a + I((a-5)^2) + I(a-5^2)",
  "I(b %% 0.75)", "I(b %/% 0.75)", "I(2 * a %% 3)", "I(-a %% 3)", "I(a * 1e-3 + 5L + .5)",
  "I(zone == 1)", "I(zone != 2)", "I(zone == '3')", "I(zone %in% c(1, 3))", "I(zone %in% 2:3)",
  "I(a * (zone == 1) + b)", "I(factor(count) == 2)", "I(count == '2')", "I(class == 'fen')",
  "I(a > 3 & b < 0)", "I(a > 8 | b < 0 & p > 0.5)", "I(!a > 3)", "I(!(class %in% c('bog', 'fen')))",
  "I((a > 3) + (b > 0))", "exp(a > 3)", "I((a > 3) & b > 0.5)", "I((a > 3) == T)",
  "I(as.character(a > 3) == 'TRUE')", "I(factor(a > 3) == FALSE)", "splines::bs(a, 4)",
  "b:I(a > 5)", "b * I(a > 5)", "b * (zone == 1)", "I(a > 5) / b",
  "exp(`p`)", "C(`class`)", "log(NO3_µM)", "log(bio.1)", "I(`soil pH` / `soil pH 2`)",
  "I(`soil pH 2` - `soil pH`)", "sqrt(lambda) + log(`16S`)",
  "scale(year, 2000, 10)", "scale(a)", "scale(a, T, F)", "scale(a, center = FALSE)",
  "scale(a, scale = 2)", "scale(a, 1, 1)", "I(scale(a)^2)", "I((a - mean(a)) / sd(a))",
  "I(a / max(a) - min(b) + median(p) * var(b))", "I(a > quantile(a, 0.3))",
  "log(a, 10)", "log(base = 2, a)", "log(a, p + 1)", "floor(log(10^count, 10))", "log1p(count)",
  "asin(sqrt(p))", "acos(p) + atan(b) + atan2(b, a)", "sinh(b) + cosh(b) + asinh(count)",
  "qlogis(p / 2 + 0.1) + plogis(b) + qnorm(p / 2 + 0.1) + pnorm(b)", "sin(2 * pi * a / 12)",
  "round(a) + round(p, 1) + round(year, -1) + trunc(b) + ceiling(b)", "pmin(a, 5) + pmax(b, 0, -p)",
  "ifelse(a > 5, a, 0)", "ifelse(class == 'bog', 1, ifelse(b > 0, b, -1))",
  "ifelse(b > 0, log(b), 0)", "ifelse(a > 5, 'high', 'low')", "ifelse(no = a, count, b)",
  "as.numeric(class)", "as.numeric(as.character(zone))", "as.integer(a)", "as.numeric(a > 5)",
  "poly(a, 3)", "poly(a, deg = 2)", "poly(a, 2, raw = T)", "poly(log(a), 2):class",
  "bs(a, knots = 5)", "bs(a, knots = c(7, 3, 5))", "bs(a, 5)", "bs(a)", "bs(a, df = 4, degree = 1)",
  "bs(a, knots = seq(2, 8, by = 3))", "bs(a, knots = quantile(a, c(0.6, 0.3)))", "bs(count, df = 5)",
  "bs(a, df = 5, Boundary.knots = c(0, 12))", "bs(a, df = 5, Boundary.knots = c(2, 8))",
  "ns(a, 3)", "ns(a, knots = 5)", "ns(a, knots = c(7, 3))", "ns(count, df = 3)", "ns(a, df = 1)",
  "ns(a, df = 3, Boundary.knots = c(2, 8))",
  "factor(count)", "as.factor(zone)", "factor(zone, levels = c(3, 1, 2))", "factor(zone, 3:1)",
  "factor(zone, labels = c('x', 'y', 'x'))", "factor(a > 5)", "ordered(class)",
  "relevel(class, ref = 'heath')", "relevel(zone, '2')", "relevel(class, 4)",
  "C(class, contr.sum)", "C(class, sum)", "C(class, contr.sum(4))", "C(class, helmert)",
  "C(class, contr.helmert(4))", "C(class, contr.poly)", "C(zone, contr.treatment(3))",
  "C(class, contr.treatment(4, base = 2))", "C(class, base = 3)",
  "cut(a, 3)", "cut(a, c(-Inf, 3, 7, Inf))", "cut(count, c(0, 2, 30), include.lowest = TRUE)",
  "cut(count, c(0, 2, 31), right = FALSE)", "cut(a, 3, labels = FALSE)",
  "a * b * p - a:b:p", "(a + b + class)^2", "class / a", "(a + b) / p", "a + b %in% class",
  "zone + class %in% zone", "a * b %in% p", "zone * class", "a:b + p", "(1 + a):b", "a - 1 + 1",
  "date", "as.numeric(date - as.Date('2020-01-01'))", "I(date > '2020-06-01')",
  "I(date - 30 >= as.Date('2020-06-01'))", "poly(date, 2)", "year(date) + month(date) + day(date)",
  "doy(date)", "factor(month(date))", "doy(date + 100)"
)

library(splines)
part <- function(code) function(x) as.numeric(format(x, code))
year <- part("%Y"); month <- part("%m"); day <- part("%d"); doy <- part("%j")

write.csv(X, "model_matrix_sites.csv", row.names = FALSE, fileEncoding = "UTF-8")
lines <- vapply(formulas, function(text) {
  columns <- suppressWarnings(model.matrix(as.formula(paste("~", text)), X))[, -1]
  paste0(text, "\t", paste(signif(columns, 10), collapse = " "))
}, "")
writeLines(lines, "model_matrix.tsv")
