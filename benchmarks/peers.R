# Rscript peers.R WORK DATA.csv: prints the median seconds of one fit, then its estimates.
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
d <- read.csv(arguments[2])
work <- switch(arguments[1],
  tmvtnorm = {
    points <- as.matrix(d)
    start <- list(mu = colMeans(points), sigma = cov(points))
    function() {
      fit <- tmvtnorm::mle.tmvnorm(points, c(4, 1), c(10, 11), start = start)
      unname(stats4::coef(fit)[1:2])
    }
  },
  polycor = {
    counts <- matrix(d$count, 4, 4, byrow = TRUE)
    function() polycor::polychor(counts, ML = TRUE, std.err = TRUE)$rho
  },
  fitdistrplus = {
    rows <- d[rep(seq_len(nrow(d)), d$count), ]
    classes <- data.frame(left = rows$lower, right = rows$upper)
    function() unname(fitdistrplus::fitdistcens(classes, "weibull")$estimate)
  },
  survival = function() {
    fit <- survival::survreg(survival::Surv(time, event) ~ a + b + c + d + e, d)
    unname(c(1 / fit$scale, coef(fit)))
  }
)
estimates <- suppressWarnings(work())
times <- replicate(7, {
  begun <- Sys.time()
  suppressWarnings(work())
  as.numeric(Sys.time() - begun, units = "secs")
})
cat(format(c(median(times), estimates), digits = 15), "\n")
