# Writes the old Stata formats with R's package foreign. Run it in this folder: Rscript make_stata.R
table <- data.frame(large = c(-70000L, NA, 2147483640L), exact = c(0.1, NA, 1e300), code = c("007", "b", "7"), maker = factor(c("Skoda", NA, "Audi")))
foreign::write.dta(table, "108.dta", version = 6)
foreign::write.dta(table, "110.dta")
