# Firth's probit for each unit by brglm2, and the mean group. Prints the seconds and the means.
suppressMessages(library(brglm2))
data <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time({
  data$m1 <- ave(data$x1, data$time)
  data$m2 <- ave(data$x2, data$time)
  slopes <- sapply(split(data, data$unit), function(one) {
    fit <- glm(y ~ x1 + x2 + m1 + m2, binomial("probit"), one, method = "brglmFit", type = "AS_mean")
    coef(fit)[c("x1", "x2")]
  })
  errors <- apply(slopes, 1, sd) / sqrt(ncol(slopes))
})[["elapsed"]]
cat(sprintf("%.15g", c(seconds, rowMeans(slopes), errors)))
