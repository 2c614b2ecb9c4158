# The figures that tests/study/effect/test_against_r.py expects, from the trials' own tables.
# Rscript benchmarks/trial_in_r.R DATA, with lme4, lmerTest, nlme and haven.
suppressMessages({library(lmerTest); library(haven)})
data <- commandArgs(TRUE)[1]
show <- function(name, ...) cat(name, ":", format(c(...), digits = 6), "\n")
tight <- lmerControl(optimizer = "bobyqa", check.conv.singular = "ignore")

# One row per subject, treatment and time, with the change from the baseline at -0.5 h.
changes <- function(ecgs, value) {
  ecgs$value <- value
  points <- aggregate(cbind(value, conc) ~ id + trt + time, ecgs, mean, na.rm = TRUE,
                      na.action = na.pass)
  base <- setNames(points[points$time == -0.5, c("id", "trt", "value")], c("id", "trt", "base"))
  points <- merge(points, base)
  points$change <- points$value - points$base
  points[order(points$id, points$trt, points$time), ]
}
paired <- function(points, drug, time, level = 0.9) {
  at <- points[points$time == time, ]
  both <- merge(at[at$trt == drug, ], at[at$trt == "Placebo", ], by = "id")
  test <- t.test(both$change.x, both$change.y, paired = TRUE, conf.level = level)
  unname(c(test$estimate, test$conf.int))
}
rise <- function(own) {
  known <- own[own$time > 0 & !is.na(own$conc), ]
  t <- c(0, known$time); x <- c(0, known$conc); k <- seq_len(nrow(known)) + 1
  after <- pmin(k + 1, length(t))
  known$rise <- (x[after] - x[k - 1]) / (t[after] - t[k - 1])
  known
}
# The rows of a drug's model. `x` is the concentration as a share of the highest Cmax.
model_rows <- function(points, arms) {
  dosed <- points[points$trt %in% arms, ]
  dosed <- do.call(rbind, lapply(split(dosed, list(dosed$id, dosed$trt), drop = TRUE), rise))
  cmax <- exp(colMeans(log(tapply(dosed$conc, list(dosed$id, dosed$trt), max))))
  control <- transform(points[points$trt == "Placebo" & points$time > 0, ], conc = 0, rise = 0)
  rows <- rbind(transform(dosed, on = 1), transform(control, on = 0))
  rows <- rows[!is.na(rows$change), ]
  rows <- transform(rows, x = conc / max(cmax), rise = rise / max(cmax), base = base - mean(base))
  structure(rows, cmax = cmax, peaks = tapply(dosed$conc, list(dosed$id, dosed$trt), max))
}
line <- change ~ 0 + on + x + factor(time) + base + (x | id)
by_period <- change ~ 0 + on + x + factor(time) + base + (x | id:trt)
at <- function(fit, x) {
  contrast <- c(1, x, rep(0, length(fixef(fit)) - 2))
  unlist(contest1D(fit, contrast, confint = TRUE, level = 0.9)[c("Estimate", "lower", "upper")])
}

ecgs <- read.csv(file.path(data, "ecgrdvq", "SCR-002.Clinical.Data.csv"))
ecgs <- transform(ecgs, id = RANDID, trt = EXTRT, time = TPT, conc = PCSTRESN, rr = RR / 1000)
points <- changes(ecgs, ecgs$QT / ecgs$rr^(1 / 3))
rows <- model_rows(points, "Quinidine Sulph")
cmax <- attr(rows, "cmax")
fit <- lmer(line, rows, control = tight)
terms <- coef(summary(fit))
show("treatment: estimate, SE, df, p", terms["on", -4])
show("slope: estimate, SE, df", terms["x", 1:2] / cmax, terms["x", 3])
show("baseline: estimate, SE, df", terms["base", 1:3])
show("SDs and correlation", as.data.frame(VarCorr(fit))$sdcor / c(1, cmax, 1, 1))
show("standardised residuals: range", range(residuals(fit, scaled = TRUE)))
show("at 1000 ng/mL", at(fit, 1000 / cmax))
squared <- lmer(update(by_period, ~ . + I(x^2)), rows, control = tight)
show("curvature p", coef(summary(squared))["I(x^2)", 5])
show("linear AIC", AIC(lmer(by_period, rows, REML = FALSE, control = tight)))
shapes <- list(emax = function(x, k) x / (k + x), loglinear = function(x, k) log1p(x / k))
for (name in names(shapes)) {
  share <- function(k) shapes[[name]](rows$x, k) / shapes[[name]](1, k)
  criterion <- function(log_k) {
    AIC(lmer(by_period, transform(rows, x = share(exp(log_k))), REML = FALSE, control = tight)) + 2
  }
  best <- optimize(criterion, log(c(0.003, 30)))
  k <- exp(best$minimum)
  bent <- transform(rows, x = share(k), along = (share(k * 1.001) - share(k / 1.001)) / 0.002)
  effect <- at(lmer(line, bent, control = tight), 1)[1]
  reach <- diff(at(lmer(update(line, ~ . + along), bent, control = tight), 1)[2:3]) / 2
  show(paste(name, "AIC, bend, effect, limits"), best$objective, k * cmax, effect + c(0, -1, 1) * reach)
}
# nlme's own Emax model, whose algorithm is an approximation.
rows <- transform(rows, hour = factor(time), period = paste(id, trt))
start <- c(0, rep(0, nlevels(rows$hour)), 0, 75, 0.5)
emax <- nlme::nlme(
  change ~ e0 + top * x * (exp(k) + 1) / (exp(k) + x), rows, groups = ~period, start = start,
  fixed = list(e0 ~ 0 + on + hour + base, top ~ 1, k ~ 1), random = e0 + top ~ 1
)
found <- nlme::fixef(emax)
show("nlme's Emax: AIC, EC50, effect", AIC(emax), exp(found["k"]) * cmax, found[1] + found["top"])

rows <- model_rows(points, "Ranolazine")
terms <- coef(summary(lmer(update(by_period, ~ . + rise), rows, control = tight)))
show("ranolazine's delay, one-sided p", -terms["rise", 1] / terms["x", 1], terms["rise", 5] / 2)

free <- ecgs[(ecgs$trt == "Placebo" | ecgs$time < 0) & !is.na(ecgs$QT), ]
power <- coef(lm(log(QT) ~ log(rr) + factor(id), free))[2]
own <- sapply(split(free, free$id), function(one) coef(summary(lm(log(QT) ~ log(rr), one)))[2, 1:2])
show("population power; subject 1001's, its SE; the largest SE", power, own[, "1001"], max(own[2, ]))
show("quinidine QTcP at 2 h", paired(changes(ecgs, ecgs$QT / ecgs$rr^power), "Quinidine Sulph", 2))
individual <- ecgs$QT / ecgs$rr^own[1, as.character(ecgs$id)]
show("quinidine QTcI at 2 h", paired(changes(ecgs, individual), "Quinidine Sulph", 2))
corrected <- changes(ecgs, ecgs$JTPEAK / ecgs$rr^0.58)
show("quinidine J-Tpeakc at 2 h", paired(corrected, "Quinidine Sulph", 2))
show("quinidine Tpeak-Tend at 2 h", paired(changes(ecgs, ecgs$TPEAKTEND), "Quinidine Sulph", 2))
placebo <- points[points$trt == "Placebo" & points$time == 2, ]
show("placebo at 2 h: mean, SD, change", mean(placebo$value), sd(placebo$value),
     mean(placebo$change), t.test(placebo$change, conf.level = 0.9)$conf.int)
pr <- changes(ecgs, ifelse(ecgs$PR > 0, ecgs$PR, NA))
pr <- pr[which(pr$time > 0 & pr$value > 200 & pr$change > 0.25 * pr$base), ]
show("verapamil's PR outliers", length(unique(pr$id[pr$trt == "Verapamil HCL"])))

ecgs <- read.csv(file.path(data, "trials", "SCR-003.Clinical.Data.csv"))
ecgs <- transform(ecgs[ecgs$TPT <= 8, ], id = RANDID, trt = TRTA, time = TPT, conc = MOXI)
points <- changes(ecgs, ecgs$QT / (ecgs$RR / 1000)^(1 / 3))
control <- "Moxifloxacin + Diltiazem"
for (times in list(c(1.5, 2, 2.5), unique(points$time[points$time > 0]))) {
  each <- sapply(times, function(time) paired(points, control, time, 1 - 0.1 / length(times)))
  best <- which.max(each[2, ])
  show(paste("moxifloxacin, best of", length(times), "times"), times[best], each[, best])
}
show("moxifloxacin at Cmax", at(lmer(line, model_rows(points, control), control = tight), 1))

ecgs <- read.csv(file.path(data, "faults", "04f4606", "doses.csv"))
ecgs <- transform(ecgs, id = subject, trt = ifelse(dose > 0, dose, "Placebo"), time = time_h,
                  conc = concentration)
points <- changes(ecgs, ecgs$qt_ms)
show("400 at 2 h", paired(points, "400", 2))
rows <- model_rows(points, c("100", "400"))
fit <- lmer(line, rows, control = tight)
for (cmax in attr(rows, "cmax")) show("Cmax, effect", cmax, at(fit, cmax / max(attr(rows, "cmax"))))

widened <- function(fit, dose) {
  peaks <- t.test(log(attr(rows, "peaks")[, dose] / max(attr(rows, "cmax"))), conf.level = 0.9)
  own <- at(fit, exp(peaks$estimate))
  own[1] + sqrt((own[3] - own[1])^2 + (at(fit, exp(peaks$conf.int[2]))[1] - own[1])^2)
}
fits <- c(fit, lmer(by_period, rows, control = tight))
for (dose in c("100", "400")) show("widened bound", max(sapply(fits, widened, dose)))

adeg <- read_xpt(file.path(data, "trials", "cipa_adeg.xpt"))
own <- adeg[adeg$PARAMCD == "QTCF" & adeg$DTYPE == "AVERAGE" & adeg$ATPT == "54 hrs", ]
test <- t.test(own$CHG[own$TRTA == "Chloroquine"], own$CHG[own$TRTA == "Placebo"], conf.level = 0.9)
show("chloroquine at 54 h", -diff(test$estimate), test$conf.int)

send <- function(name) as.data.frame(read_xpt(file.path(data, "trials", "send", name)))
eg <- merge(send("eg.xpt"), send("ex.xpt"), by.x = c("USUBJID", "EGNOMDY"), by.y = c("USUBJID", "EXSTDY"))
eg <- merge(eg[eg$EGTESTCD == "QTAG", ], eg[eg$EGTESTCD == "RRAG", c("USUBJID", "EGDTC", "EGSTRESN")],
            by = c("USUBJID", "EGDTC"))
eg <- transform(eg[eg$EGELTM %in% c("PT0H", "PT5H"), ], id = USUBJID, conc = 0,
                trt = ifelse(EXDOSE > 0, EXDOSE, "Placebo"), time = ifelse(EGELTM == "PT0H", -0.5, 5))
show("150 mg at 5 h", paired(changes(eg, eg$EGSTRESN.x / (eg$EGSTRESN.y / 1000)^(1 / 3)), "150", 5))
