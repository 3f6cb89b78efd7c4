# Records metafor's results for the bundled data. From the top folder: Rscript tests/data/metafor.R
suppressMessages({ library(metafor); library(jsonlite) })
tight <- list(threshold = 1e-12, tol = 1e-12, maxiter = 10000, tau2.max = 1000)
raw <- function(name) read.csv(file.path("metalib", "data", paste0(name, ".csv")))
counts <- function(d, measure) escalc(measure, ai = events1, n1i = n1, ci = events2, n2i = n2, data = d)

# The book's variances for d and g differ a little from metafor's, so those are worked out here.
effects <- function(name) {
  d <- raw(name)
  if ("variance" %in% names(d)) return(transform(d, yi = effect, vi = variance))
  if ("events1" %in% names(d)) return(counts(d, if (name == "bcg") "RR" else "OR"))
  if (name == "aptitude") return(escalc("MN", mi = d$mean, sdi = d$sd, ni = d$n))
  if ("r" %in% names(d)) return(escalc(if (name == "table_14_7") "ZCOR" else "COR", ri = r, ni = n, data = d))
  if (name != "table_14_1") return(data.frame(yi = d$d, vi = 4 / d$n + d$d^2 / (2 * d$n)))
  with(d, {
    df <- n1 + n2 - 2
    smd <- (mean1 - mean2) / sqrt(((n1 - 1) * sd1^2 + (n2 - 1) * sd2^2) / df)
    j <- 1 - 3 / (4 * df - 1)
    data.frame(yi = j * smd, vi = j^2 * (1 / n1 + 1 / n2 + smd^2 / (2 * (n1 + n2))))
  })
}
fit <- function(d, method, test = "z", ...) {
  rma(d$yi, d$vi, method = method, test = test, control = tight, ...)
}
tests <- c(z = "z", hksj = "knha", "hksj-mod" = "adhoc")
out <- list(version = as.character(packageVersion("metafor")))

for (name in setdiff(sub(".csv", "", list.files("metalib/data")), "published")) {
  d <- effects(name)
  entry <- list(effect = c(d$yi), variance = d$vi)
  for (method in c("EE", "DL", "HE", "HS", "SJ", "PM", "ML", "REML")) {
    for (test in if (method == "EE") "z" else names(tests)) {
      f <- fit(d, method, tests[[test]])
      entry$fits[[paste(method, test)]] <- c(f$b, f$se, f$ci.lb, f$ci.ub, f$pval, f$tau2, f$I2 / 100, f$QE, f$QEp)
    }
  }
  f <- fit(d, "REML", "knha")
  entry$tau2_interval <- unname(confint(f, control = tight)$random["tau^2", 2:3])
  entry$prediction <- c(predict(f)$pi.lb, predict(f)$pi.ub)
  entry$shrunken <- blup(f)$pred
  entry$leave_one_out <- leave1out(fit(d, "DL"))$estimate
  entry$cumulative <- cumul(fit(d, "DL"))$estimate
  egger <- regtest(f, model = "lm")
  entry$egger <- unname(c(egger$zval, egger$pval, egger$est))
  out$data[[name]] <- entry
}

for (name in c("bcg", "streptokinase", "magnesium", "table_14_4")) for (measure in c("OR", "RR", "RD")) {
  mh <- rma.mh(ai = events1, n1i = n1, ci = events2, n2i = n2, data = raw(name), measure = measure)
  d <- counts(raw(name), measure)
  out$counts[[paste(name, measure)]] <- list(mh = c(mh$b, mh$se), effect = c(d$yi), variance = d$vi)
}
means <- escalc("MD", m1i = mean1, sd1i = sd1, n1i = n1, m2i = mean2, sd2i = sd2, n2i = n2, data = raw("table_14_1"))
logits <- escalc("PLO", xi = events1, ni = n1, data = raw("magnesium"))
out$mean_difference <- list(effect = c(means$yi), variance = means$vi)
out$proportion <- list(effect = c(logits$yi), variance = logits$vi)

models <- c("bcg latitude", "bcg year", "bcg allocation", "bcg latitude year allocation", "table_19_1 group", "magnesium year")
for (model in models) for (method in c("EE", "DL", "REML")) for (test in if (method == "EE") "z" else names(tests)) {
  words <- strsplit(model, " ")[[1]]
  d <- effects(words[1])
  f <- fit(d, method, tests[[test]], mods = model.matrix(reformulate(words[-1]), d)[, -1])
  out$regressions[[paste(method, test, model)]] <- list(
    coef = c(f$b), se = f$se, p = f$pval, lower = f$ci.lb, tau2 = f$tau2,
    tests = c(f$QE, f$QEp, f$QMp), r2 = if (method == "EE") 0 else f$R2 / 100
  )
}

for (case in list(c("bcg", "allocation"), c("table_19_1", "group"))) for (method in c("EE", "DL", "REML")) {
  d <- effects(case[1])
  group <- factor(d[[case[2]]], unique(d[[case[2]]]))
  parts <- lapply(split(d, group), fit, method)
  apart <- data.frame(yi = sapply(parts, coef), vi = sapply(parts, vcov))
  cells <- fit(d, method, mods = model.matrix(~ 0 + group), intercept = FALSE)
  out$subgroups[[paste(method, case[1], case[2])]] <- list(
    separate = c(apart$yi, sqrt(apart$vi), fit(apart, "EE")$QE, cells$QE),
    pooled = c(cells$b, cells$se, fit(d, method, mods = model.matrix(~group)[, -1])$QM, cells$QE)
  )
}
writeLines(toJSON(out, digits = I(12), auto_unbox = TRUE, pretty = TRUE), "tests/data/metafor.json")
