# Writes counts.csv (simulated) and answers.csv, with R 4.2.2 and surveillance 1.20.3.
# Run it in this folder: Rscript answers.R
suppressMessages(library(surveillance))
set.seed(1996)
week <- 1:290
wave <- function(height) exp(height * cos(2 * pi * week / 52))
draw <- function(mean, size = 8) rnbinom(length(week), mu = mean, size = size)
spikes <- replace(0 * week, c(60, 61, 112, 165, 166, 270, 271), 25)
counts <- cbind(
  steady = rpois(length(week), 6),
  seasonal = draw(30 * wave(0.8)),
  rising = draw(3 * exp(week / 110), 30),
  falling = draw(900 * exp(-week / 200) * wave(0.3), 60),
  outbreaks = draw(4 + spikes),
  sparse = draw(0.12, 1),
  winters = draw(0.02 * wave(6), 2),
  gaps = replace(draw(9 * wave(0.4)), c(40:47, 100, 150:152, 205), NA)
)
write.csv(counts, "counts.csv", row.names = FALSE, quote = FALSE, na = "")

presets <- list(
  noufaily = list(noPeriods = 10, weightsThreshold = 2.58, pastWeeksNotIncluded = 26,
                  pThresholdTrend = 1, thresholdMethod = "nbPlugin"),
  original = list(noPeriods = 1, weightsThreshold = 1, pThresholdTrend = 0.05,
                  thresholdMethod = "delta")
)
cases <- list(c(years = 4, window = 3, alpha = 0.05), c(years = 5, window = 2, alpha = 0.01),
              c(years = 2, window = 4, alpha = 0.025))
judged <- 264:277
rows <- list()
for (preset in names(presets)) for (case in cases) for (name in colnames(counts)) {
  control <- c(presets[[preset]], list(
    range = judged, b = case[["years"]], w = case[["window"]], alpha = case[["alpha"]],
    limit54 = c(0, 4), glmWarnings = FALSE))
  found <- suppressWarnings(farringtonFlexible(sts(counts[, name], frequency = 52), control))
  rows[[length(rows) + 1]] <- data.frame(
    preset, t(case), series = name, week = judged,
    expected = signif(found@control$expected[, 1], 7),
    upper_bound = signif(upperbound(found)[, 1], 7), alarm = 1 * alarms(found)[, 1])
}
write.csv(do.call(rbind, rows), "answers.csv", row.names = FALSE, quote = FALSE, na = "")
