# Rscript fgarch.R RETURNS.txt garch|aparch RUNS
# Prints the seconds of the fastest fit, then its coefficients, as "name value" lines.
suppressMessages(library(fGarch))
arguments <- commandArgs(trailingOnly = TRUE)
returns <- scan(arguments[1], quiet = TRUE)
model <- switch(arguments[2], garch = ~ garch(1, 1), aparch = ~ aparch(1, 1))
seconds <- Inf
for (run in seq_len(as.integer(arguments[3]))) {
  taken <- system.time(fit <- garchFit(model, data = returns, trace = FALSE))
  seconds <- min(seconds, taken[["elapsed"]])
}
values <- c(seconds = seconds, coef(fit))
cat(sprintf("%s %.17g\n", names(values), values), sep = "")
