# Reads a run's gmacs/ folder with gmacsr, and writes each table that it gets as a CSV file.
# Arguments: that folder, and a folder for the tables. Exits with 77 if gmacsr cannot be loaded.
# GMACSR may name a checkout of gmacsr, to be used in place of the installed package.

arguments <- commandArgs(trailingOnly = TRUE)
checkout <- Sys.getenv("GMACSR")
attach_all <- function(names) {
  for (name in names) suppressPackageStartupMessages(library(name, character.only = TRUE))
}
tryCatch(
  {
    if (nzchar(checkout)) {
      attach_all(c("dplyr", "tidyr", "tibble", "purrr", "stringr", "ggplot2"))
      attach_all(c("janitor", "compResidual"))
      wanted <- c("theme_sleek.R", "gmacs_read_*.R", "gmacs_get_*.R")
      for (path in Sys.glob(file.path(checkout, "R", wanted))) source(path)
    } else {
      attach_all("gmacsr")
    }
    stopifnot(packageVersion("dplyr") >= "1.1.0", exists("gmacs_read_allout"))
  },
  error = function(problem) {
    message(conditionMessage(problem))
    quit(status = 77)
  }
)
if (length(arguments) == 0) quit(status = 0)

within_run <- function(name) file.path(arguments[1], name)
keep <- function(name, table) {
  write.csv(table, file.path(arguments[2], paste0(name, ".csv")), row.names = FALSE)
}

output <- gmacs_read_allout(within_run("Gmacsall.out"), model_name = "run", version = "2.20.34")
runs <- list(run = output)
keep("general", data.frame(output[c("version", "stock", "n_par", "objective_function")]))
keep("reference_points", output$reference_points)
keep("penalties", output$penalties)
for (name in c(
  "catch_summary", "derived_quantity_summary", "effective_n", "f", "index_summary", "lik",
  "lik_type_pen", "m", "molt_probability", "n_matrix", "pars", "ref_points", "size_summary", "slx"
)) {
  keep(name, get(paste0("gmacs_get_", name))(runs))
}
keep("recruitment_distribution", gmacs_get_recruitment_distribution(runs, rep(1, output$n_sex)))
if (file.exists(within_run("gmacs.std"))) {
  keep("std", gmacs_read_std(within_run("gmacs.std"), model_name = "run"))
}
if (file.exists(within_run("mcoutREF.rep"))) {
  keep("draws", gmacs_read_mcoutREF(within_run("mcoutREF.rep"), "run", version = "2.20.34"))
}
