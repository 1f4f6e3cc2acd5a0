# Writes counts.csv, which is simulated, and R surveillance's EARS answers for it.
# Run it in this folder: Rscript answers.R
library(surveillance)

set.seed(1)
weeks <- 1:80
counts <- data.frame(
  sparse = rpois(80, 0.3 + 4 * (weeks %in% 50:52)),
  steady = rpois(80, 9 + 15 * (weeks %in% 60:63)),
  seasonal = rnbinom(80, mu = 60 * exp(sin(2 * pi * weeks / 52)), size = 8)
)
write.csv(counts, "counts.csv", row.names = FALSE, quote = FALSE)

cases <- data.frame(
  method = c("C1", "C2", "C2"), baseline = c(7, 7, 26),
  min_deviation = c(0, 0, 1), alpha = c(0.001, 0.001, 0.025)
)
answers <- NULL
for (i in seq_len(nrow(cases))) for (series in names(counts)) {
  case <- cases[i, ]
  found <- earsC(sts(counts[[series]]), control = list(
    method = case$method, baseline = case$baseline,
    minSigma = case$min_deviation, alpha = case$alpha
  ))
  answers <- rbind(answers, data.frame(
    case, series, week = found@control$range, row.names = NULL,
    upper_bound = round(c(upperbound(found)), 9), alarm = as.integer(alarms(found))
  ))
}
write.csv(answers, "expected.csv", row.names = FALSE, quote = FALSE)
