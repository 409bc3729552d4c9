# Makes r_*.csv in this folder, from the repository's root: Rscript tests/published/records.R
# It cleans the example tickets by itself, and shares no code with jaxcrab.
tickets <- read.csv("data/records/tickets.csv")
tickets[is.na(tickets)] <- 0
tickets <- aggregate(cbind(pots, crab, pounds) ~ ticket + vessel + permit + stat_area + landing_date, tickets, sum)
tickets <- subset(tickets, pots > 0 & crab > 0 & pounds > 0)
date <- as.POSIXlt(tickets$landing_date)
tickets <- transform(tickets, year = date$year + 1900, month = date$mon + 1, week = date$yday %/% 7 + 1)
distinct <- function(x) length(unique(x))
tickets <- subset(tickets, ave(year, vessel, FUN = distinct) > 5 & ave(ticket, vessel, year, FUN = distinct) > 5)
groups <- c("626401" = "inner", "636401" = "mid", "646401" = "mid", "656401" = "outer", "666401" = "outer", "666431" = "outer_north")
tickets$area <- groups[as.character(tickets$stat_area)]

terms <- c("year", "vessel", "week", "area", "permit", "month")
coefficients <- index <- deviance <- NULL
for (case in c("plain", "aliased")) for (period in c("1993-2007", "2008-2017")) {
  rows <- tickets[(tickets$year >= 2008) == (period == "2008-2017"), ]
  # Here the permit is a property of the vessel, and one vessel alone fishes the northern area.
  if (case == "aliased") {
    rows$permit <- ifelse(rows$vessel %% 2 == 0, "K09Z", "K09ZE")
    rows$area <- ifelse(rows$vessel == 5004, "outer_north", sub("_north", "", rows$area))
  }
  rows[terms] <- lapply(rows[terms], factor)
  full <- glm(log(crab / pots) ~ year + vessel + week + area + permit + month, data = rows)
  best <- step(full, scope = list(lower = ~year, upper = formula(full)), direction = "both", trace = 0)
  errors <- sqrt(diag(vcov(best)))
  coefficients <- rbind(coefficients, data.frame(case, period, name = names(errors), estimate = coef(best), se = errors))
  years <- grep("^year", names(errors))
  centring <- (diag(length(years) + 1) - 1 / (length(years) + 1))[, -1]
  index <- rbind(index, data.frame(
    case, period, year = levels(rows$year), cpue = exp(centring %*% coef(best)[years]),
    se = sqrt(diag(centring %*% vcov(best)[years, years] %*% t(centring)))
  ))
  table <- anova(best, test = "F")[-1, ]
  deviance <- rbind(deviance, data.frame(
    case, period, term = rownames(table), df = table$Df, deviance = table$Deviance,
    p_value = table[["Pr(>F)"]], aic = AIC(best)
  ))
}
for (name in c("coefficients", "index", "deviance")) {
  write.csv(get(name), paste0("tests/published/r_", name, ".csv"), row.names = FALSE, quote = FALSE)
}
print(R.version.string)
print(wilcox.test(c(1, 4, 4, 0, 9, 7, 3), c(2, 1, 1, 0, 2, 9, 1), paired = TRUE), digits = 12)
