# Simulates survreg.csv, and keeps what survival::survreg finds in survreg.json.
# Run in this folder: Rscript survreg.R
library(survival)
set.seed(1)
n <- 120
age <- round(rnorm(n, 50, 10))
sex <- sample(c("f", "m"), n, replace = TRUE)
life <- rweibull(n, 1.6, exp(3 - 0.02 * age + 0.4 * (sex == "m")))
end <- runif(n, 3, 25)
time <- round(pmin(life, end), 3)
event <- as.integer(life <= end)
after <- ifelse(event == 1, ifelse(time < 3, NA, floor(time)), time)
before <- ifelse(event == 1, ifelse(time < 3, 3, floor(time) + 1), NA)
spend <- round(pmax(0, -4 + 0.1 * age + (sex == "m") + rnorm(n, 0, 2)), 3)
floor <- ifelse(spend > 0, spend, NA)
write.csv(data.frame(age, sex, time, event, after, before, floor, spend), "survreg.csv",
          row.names = FALSE, quote = FALSE)

kept <- function(response, dist) {
  fit <- survreg(response ~ age + sex, dist = dist,
                 control = survreg.control(rel.tolerance = 1e-13, maxiter = 200))
  found <- list(coefficients = unname(coef(fit)), scale = fit$scale,
                se = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2])
  # For interval rows these residuals do not sum to zero, so they are not the scores.
  influence <- residuals(fit, "dfbeta")
  stopifnot((max(abs(colSums(influence))) < 1e-8) == (attr(response, "type") != "interval"))
  if (attr(response, "type") != "interval") found$sandwich <- unname(sqrt(colSums(influence^2)))
  found
}
fits <- list(tobit = kept(Surv(spend, spend > 0, type = "left"), "gaussian"))
for (dist in c("weibull", "lognormal", "loglogistic")) {
  fits[[paste(dist, "right")]] <- kept(Surv(time, event), dist)
  fits[[paste(dist, "interval")]] <- kept(Surv(after, before, type = "interval2"), dist)
}
writeLines(jsonlite::toJSON(fits, digits = NA, auto_unbox = TRUE, pretty = TRUE), "survreg.json")
