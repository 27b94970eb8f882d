# What every R peer starts and ends with. `peers/__init__.py` describes the files.
folder <- commandArgs(trailingOnly = TRUE)[1]
settings <- as.list(read.csv(file.path(folder, "settings.csv")))
data <- read.csv(file.path(folder, "data.csv"))
X <- as.matrix(data[grep("^x", names(data))])
burn <- settings$sweeps %/% 10
kept <- settings$sweeps - burn
set.seed(1)

cpu <- function(work) sum(system.time(work)[c("user.self", "sys.self")])

finish <- function(draws, seconds, version, compiling = NA) {
  write.csv(draws, file.path(folder, "draws.csv"), row.names = FALSE)
  write.csv(data.frame(seconds, compiling, version = paste0("v", version)), file.path(folder, "run.csv"))
}
